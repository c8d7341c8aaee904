"""What an HDF5 file holds, also by way of soft and external links."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py

from napari_gibbs.io.parsing.trail import note_file


def members(group: Any, prefix: str = "", above: tuple[Any, ...] = ()) -> Iterator[tuple[str, Any]]:
    """Yield each path with its object, or with its link if that leads nowhere."""
    above = (*above, group)
    for name in group:
        item = reached(group, name)
        yield prefix + name, group.get(name, getlink=True) if item is None else item
        if isinstance(item, h5py.Group) and item not in above:
            yield from members(item, f"{prefix}{name}/", above)


def reached(group: Any, name: str) -> Any:
    """Return the object of that name, or None."""
    try:
        return group.get(name)
    except (OSError, RuntimeError):  # a file that is not HDF5, or links in a circle
        return None


def is_link(item: Any) -> bool:
    return isinstance(item, h5py.SoftLink | h5py.ExternalLink)


def target_in_words(link: Any) -> str:
    return f"{link.path} in {link.filename}" if isinstance(link, h5py.ExternalLink) else link.path


def follow(path: Path, file: Any, name: str) -> Any:
    """Return an object or None, having noted the files on the way to it. Refuse a broken link."""
    item = file
    for step in filter(None, name.split("/")):
        link = item.get(step, getlink=True) if isinstance(item, h5py.Group) else None
        if link is None:
            return None
        if (item := reached(item, step)) is None:
            raise broken(path, name, link)
        note_file(Path(item.file.filename))
    return item


def broken(path: Path, name: str, link: Any) -> ValueError:
    return ValueError(
        f"{path} has a broken link: {name!r} leads to {target_in_words(link)}, which is missing. "
        "Put the files that it links to beside it, under their first names."
    )
