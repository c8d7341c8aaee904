"""The record that a saved result keeps of what it is and how it was made."""

import json
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

KEY = "napari_gibbs"
# Marks the folder of a run in blocks that has not ended.
UNFINISHED = "unfinished.json"
# Of the files' layout, and of the record.
FORMAT_KEY, FORMAT_VERSION = "napari_gibbs_format", 1


def new_record(kind: str, **facts: Any) -> dict[str, Any]:
    """Return a record. The kind "labels" says that 0 is outside the mask."""
    known = {name: value for name, value in facts.items() if value is not None}
    return {"version": FORMAT_VERSION, "kind": kind, **known}


def as_text(record: dict[str, Any]) -> str:
    return json.dumps({KEY: record}, separators=(",", ":"), allow_nan=False)


def read_record(path: str | Path) -> dict[str, Any] | None:
    """Return the record of one of our files, and None for any other."""
    path = Path(path)
    try:
        record = json.loads(_stored_text(path))[KEY]
        version = int(record["version"])
    except (OSError, ValueError, LookupError, TypeError, ElementTree.ParseError):
        return None
    if version > FORMAT_VERSION:
        raise ValueError(f"{path} was saved by a newer napari-gibbs. Upgrade to read its record.")
    return dict(record)


def _stored_text(path: Path) -> str:
    if path.is_dir():
        return (path / ".zattrs").read_text(encoding="utf-8")
    if path.suffix.lower() == ".png":
        from PIL import Image

        with Image.open(path) as picture:
            return str(picture.info[KEY])
    import tifffile

    with tifffile.TiffFile(path) as tiff:
        if tiff.is_ome:
            return ElementTree.fromstring(tiff.ome_metadata or "").findtext(".//{*}Description", "")
        return str((tiff.imagej_metadata or {})["Info"])
