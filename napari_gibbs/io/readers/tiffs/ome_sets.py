"""One OME image in several TIFFs, described by each of them, by one, or by a companion file."""

import functools
import struct
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import tifffile

from napari_gibbs.io.parsing.errors import naming_failures, some_of
from napari_gibbs.io.parsing.headers import find_file
from napari_gibbs.io.parsing.trail import note_file

_TIFF_ENDINGS = (".tif", ".tiff", ".btf", ".tf2", ".tf8")
_UNREADABLE = (OSError, tifffile.TiffFileError, struct.error, IndexError, ElementTree.ParseError)


@dataclass(frozen=True)
class OmeSet:
    members: tuple[Path, ...]
    xml: str  # of the one image, with each file known by its path
    notes: tuple[str, ...]
    partial: bool  # other images are described too


def is_companion(path: Path) -> bool:
    return path.name.lower().endswith((".ome", ".ome.xml"))


def first_member(companion: Path) -> Path:
    """Return a TIFF that a companion file describes."""
    note_file(companion)
    root = ElementTree.parse(companion).getroot()
    if (mark := root.find(".//{*}TiffData/{*}UUID")) is None:
        raise ValueError(f"{companion} names no TIFF. Open the image that it describes.")
    found = _finder(companion.parent)(mark.get("FileName"), mark.text)
    if found is None:
        raise _lacking(companion, [mark.get("FileName") or str(mark.text)])
    return found


def set_among(files: list[Path]) -> Path | None:
    """Return a member of the one set that most of these TIFFs belong to. Few are opened."""
    tiffs = [file for file in files if file.name.lower().endswith(_TIFF_ENDINGS)]
    left = [file for file in tiffs if ".ome." in file.name.lower()] or tiffs
    members = _members(left[0]) or _members(left[-1]) if left else set()
    inside = [file for file in tiffs if file.absolute() in members]
    others = [file for file in left if file.absolute() not in members]
    if 2 * len(inside) < len(tiffs) or any(map(_members, {*others[:1], *others[-1:]})):
        return None
    return inside[0] if inside else None


def set_of(path: Path, tiff: Any) -> OmeSet | None:
    """Return the image that a TIFF is part of, or None if its metadata name no files."""
    if not tiff.pages or not tiff.is_ome:
        return None
    path, own = path.absolute(), ElementTree.fromstring(tiff.ome_metadata)
    find = _finder(path.parent)
    holder, root = _description(path, own, find)
    marks = root.findall(".//{*}TiffData/{*}UUID")
    if holder == path and not marks:
        return None
    # A file keeps its UUID when it is renamed or copied, but some writers give one to all.
    names = {mark.get("FileName") for mark in marks if mark.text == own.get("UUID")}
    alone = holder == path and not own.get("UUID") and len({m.get("FileName") for m in marks}) == 1

    def file_of(data: Element) -> Path | None:
        if (mark := data.find("{*}UUID")) is None:
            return holder
        if alone or (mark.text and mark.text == own.get("UUID") and len(names) == 1):
            return path
        return find(mark.get("FileName"), mark.text)

    images = root.findall("{*}Image")
    files = [{d: file_of(d) for d in image.findall(".//{*}TiffData")} for image in images]
    chosen = next((i for i, found in enumerate(files) if path in found.values()), None)
    if chosen is None:
        raise ValueError(
            f"{path} is not among the files that {holder.name} describes. "
            "Give it back its first name, or export the image again."
        )
    if missing := [data for data, file in files[chosen].items() if file is None]:
        lost = (mark.get("FileName") or str(mark.text) for d in missing for mark in d)
        raise _lacking(path, list(dict.fromkeys(lost)))
    members = tuple(dict.fromkeys(filter(None, files[chosen].values())))
    for file in (holder, *members):
        note_file(file)
    notes = [f"Read the {len(members)} files of an OME-TIFF set."] if len(members) > 1 else []
    if len(images) > 1:
        notes.append(f"Read image {chosen + 1} of the {len(images)} that the file describes.")
    xml = _of_one_image(root, images[chosen], files[chosen], path)
    return OmeSet(members, xml, tuple(notes), len(images) > 1)


def _description(
    path: Path, own: Element, find: Callable[..., Path | None]
) -> tuple[Path, Element]:
    """Return the file that describes the set, and its XML."""
    if (pointer := own.find("{*}BinaryOnly")) is None:
        return path, own
    name, uuid = pointer.get("MetadataFile"), pointer.get("UUID")
    if (holder := find(name, uuid)) is None:
        raise _lacking(path, [str(name)])
    with naming_failures(holder):
        root = _root(holder)
    if root is None or (uuid and root.get("UUID", uuid) != uuid):
        raise ValueError(
            f"{path} belongs to an OME-TIFF set, but {holder.name} does not describe that one. "
            "Copy the whole set again, into a folder of its own."
        )
    return holder, root


def _of_one_image(
    root: Element, image: Element, files: dict[Element, Path | None], opened: Path
) -> str:
    """Return XML for tifffile, which takes the opened file for the one with the root's UUID."""
    for other in root.findall("{*}Image"):
        if other is not image:
            root.remove(other)
    for data, file in files.items():
        data[:] = [Element("UUID", FileName=str(file))]
        data[0].text = str(file)
    root.set("UUID", str(opened))
    return ElementTree.tostring(root, "unicode")


def _finder(folder: Path) -> Callable[[str | None, str | None], Path | None]:
    """Return what finds a file by its name, or else by its UUID, as the name is optional."""
    folder = folder.absolute()

    @functools.cache
    def by_uuid() -> dict[str | None, Path]:
        found = {}
        for file in sorted(folder.iterdir()):
            if file.name.lower().endswith(_TIFF_ENDINGS) or is_companion(file):
                try:
                    root = _root(file)
                except _UNREADABLE:
                    continue
                if root is not None:
                    found[root.get("UUID")] = file
        return found

    @functools.cache
    def find(name: str | None, uuid: str | None) -> Path | None:
        return (find_file(folder, name) if name else None) or (
            by_uuid().get(uuid) if uuid else None
        )

    return find


def _root(file: Path) -> Element | None:
    if not file.name.lower().endswith(_TIFF_ENDINGS) and is_companion(file):
        return ElementTree.parse(file).getroot()
    with tifffile.TiffFile(file) as tiff:
        return ElementTree.fromstring(tiff.ome_metadata) if tiff.ome_metadata else None


def _members(file: Path) -> set[Path]:
    """Return the files of the set that this one is in, if there are several."""
    try:
        with tifffile.TiffFile(file) as tiff:
            found = set_of(file, tiff)
    except _UNREADABLE:  # it is named when it is read
        return set()
    return set(found.members) if found and len(found.members) > 1 else set()


def _lacking(path: Path, names: list[str]) -> ValueError:
    return ValueError(
        f"{path} belongs to an OME-TIFF set, of which files are missing: {some_of(names)}. "
        "Put the whole set into one folder."
    )
