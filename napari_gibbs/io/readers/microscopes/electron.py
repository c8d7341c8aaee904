"""The TIFF tags of electron microscopes and their cameras."""

import math
import re
from typing import Any
from xml.etree import ElementTree

from napari_gibbs.io.readers.microscopes.acquisition import Acquisition, metres
from napari_gibbs.io.readers.microscopes.text_files import tescan

_PHENOM, _TESCAN, _FIBICS = 34683, 50431, 51023
_GATAN_UNITS, _GATAN_STEPS = (65003, 65004, 65005), (65009, 65010, 65011)  # for x, y and z
_ZEISS_COLUMNS = 1024  # its "Pixel Size" is for these, however many were stored
_LEAST_NANOMETRES = 1e-4


def _fei(tiff: Any) -> Acquisition | None:
    if not (sections := tiff.fei_metadata):
        return None
    scan, image, private = (sections.get(name, {}) for name in ("Scan", "Image", "PrivateFei"))
    columns, rows = (int(image.get(f"Resolution{axis}") or 0) or None for axis in "XY")
    height, width = metres(scan.get("PixelHeight")), metres(scan.get("PixelWidth"))
    # The navigation camera has only a field of view.
    beam = sections.get(sections.get("Beam", {}).get("Beam"), {})
    if not width and columns and (field := metres(scan.get("HorFieldsize") or beam.get("HFW"))):
        width = field / columns
    bar = int(private.get("DatabarHeight") or 0) if rows or private else None
    return Acquisition("FEI", height, width, columns=columns, rows=rows, bar_rows=bar)


def _phenom(tiff: Any) -> Acquisition | None:
    root = _xml(tiff, _PHENOM)
    if root is None or (across := root.find(".//{*}pixelWidth")) is None:
        return None
    height, width = _length(root.find(".//{*}pixelHeight"), "unit"), _length(across, "unit")
    return Acquisition(
        "Phenom", height, width, bar_rows=int(root.findtext(".//{*}databarHeight") or 0)
    )


def _fibics(tiff: Any) -> Acquisition | None:
    root = _xml(tiff, _FIBICS)
    if root is None or not (field := _length(root.find("Scan/FOV_X"), "units")):
        return None
    columns = int(root.findtext("Image/Width") or tiff.pages.first.imagewidth)
    rows = int(root.findtext("Image/Height") or 0)
    down = _length(root.find("Scan/FOV_Y"), "units")
    height, width = down / rows if down and rows else field / columns, field / columns
    # Its fields of view are rounded, which makes no pixel oblong.
    height = width if math.isclose(height, width, rel_tol=1e-3) else height
    return Acquisition("Fibics", height, width, columns=columns)


def _zeiss(tiff: Any) -> Acquisition | None:
    if not (entries := tiff.sem_metadata):
        return None

    def length(key: str, times: float = 1) -> float | None:
        _, *quantity = entries.get(key, ("",))
        return times * size if len(quantity) == 2 and (size := metres(*quantity)) else None

    columns = tiff.pages.first.imagewidth
    # The unnamed numbers at the start have the "Pixel Size" in metres.
    unnamed = metres(entries[""][3]) if len(entries[""]) > 3 else None
    width = (
        length("ap_width", 1 / columns)
        or length("ap_image_pixel_size")
        or length("ap_pixel_size", _ZEISS_COLUMNS / columns)
        or (unnamed and unnamed * _ZEISS_COLUMNS / columns)
    )
    stored = re.match(r"(\d+) \* \d+", str(entries.get("dp_image_store", ("", ""))[1]))
    return Acquisition(
        "Zeiss", width=width, columns=int(stored[1]) if stored else None, bar_rows=None
    )


def _tescan(tiff: Any) -> Acquisition | None:
    if (tag := tiff.pages.first.tags.get(_TESCAN)) is None:
        return None
    # Its lines lie among binary blocks, whatever type the tag claims.
    tiff.filehandle.seek(tag.valueoffset)
    return tescan(tiff.filehandle.read(tag.valuebytecount).decode("latin-1"))


def _digital_micrograph(tiff: Any) -> Acquisition | None:
    tags = tiff.pages.first.tags
    # Others use these numbers too, but not for a unit of length.
    width, height, depth = (
        metres(tags.valueof(step), str(tags.valueof(unit)))
        for step, unit in zip(_GATAN_STEPS, _GATAN_UNITS, strict=True)
    )
    return Acquisition("DigitalMicrograph", height, width, depth) if width and height else None


def _tvips(tiff: Any) -> Acquisition | None:
    header = tiff.tvips_metadata or {}
    if not (width := header.get("PixelSizeX")):
        return None
    unit = "nm" if width > _LEAST_NANOMETRES else "m"  # older tifffile converts them
    return Acquisition("TVIPS", metres(header["PixelSizeY"], unit), metres(width, unit))


def _eer(tiff: Any) -> Acquisition | None:
    if not (items := tiff.eer_metadata):
        return None
    height, width = (
        metres(items[key], items.get(f"{key}.unit", "m"))
        for key in ("sensorPixelSize.height", "sensorPixelSize.width")
    )
    return Acquisition("Thermo Fisher", height, width)


def _xml(tiff: Any, code: int) -> ElementTree.Element | None:
    text = tiff.pages.first.tags.valueof(code)
    return (
        ElementTree.fromstring(text.rstrip(b"\0") if isinstance(text, bytes) else text)
        if text
        else None
    )


def _length(element: ElementTree.Element | None, unit_key: str) -> float | None:
    return None if element is None else metres(element.text, element.get(unit_key))


READERS = (_fei, _phenom, _fibics, _zeiss, _tescan, _digital_micrograph, _tvips, _eer)
