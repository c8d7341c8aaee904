"""MetaImage, in millimetres, as the programs that read it take for granted."""

from pathlib import Path
from typing import Any

from napari_gibbs.io.atomic import replacing
from napari_gibbs.io.records import KEY, packed
from napari_gibbs.io.scan import Scan
from napari_gibbs.io.writers.frames import WorldFrame, spelled
from napari_gibbs.io.writers.values import planes, shape_in, usual_type

_WHOLE = {1: "CHAR", 2: "SHORT", 4: "INT", 8: "LONG_LONG"}
_REAL = {4: "FLOAT", 8: "DOUBLE"}
_LONGEST_VALUE = 400  # ITK gives up on a line of 500 characters


def write_metaimage(
    path: Path, scan: Scan, record: dict[str, Any], data_file: Path | None = None
) -> None:
    """Write the values after the header, or else to `data_file`."""
    frame, dtype, text = WorldFrame.of(scan, "mm"), usual_type(scan), packed(record)
    name = (_REAL if dtype.kind == "f" else _WHOLE)[dtype.itemsize]
    starts = enumerate(range(0, len(text), _LONGEST_VALUE))
    fields = {
        "ObjectType": "Image",
        "NDims": len(frame.sizes),
        "BinaryData": True,
        "BinaryDataByteOrderMSB": False,
        "CompressedData": False,
        "TransformMatrix": spelled(frame.vectors.flat),
        "Offset": spelled(frame.origin),
        "ElementSpacing": spelled(frame.steps),
        **{f"{KEY}_{n:04d}": text[start : start + _LONGEST_VALUE] for n, start in starts},
        "DimSize": spelled(frame.sizes),
        "ElementNumberOfChannels": (shape_in(scan, "C") or (1,))[0],
        "ElementType": f"MET_{'U' * (dtype.kind == 'u')}{name}",
        "ElementDataFile": data_file.name if data_file else "LOCAL",
    }
    values = (plane.data for plane in planes(scan, "ZYXC", dtype))
    with path.open("wb") as file:
        file.write("".join(f"{key} = {value}\n" for key, value in fields.items()).encode())
        if data_file is None:
            file.writelines(values)
    if data_file is not None:
        with replacing(data_file) as partial, partial.open("wb") as file:
            file.writelines(values)
