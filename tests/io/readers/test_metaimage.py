import gzip
import json
import zlib

import numpy as np
import pytest

from napari_gibbs import read_scan

STEPS = "ElementSpacing = 1 2 3\n"
CYCLE = "0 1 0 0 0 1 1 0 0"


@pytest.fixture
def write(tmp_path, volume):
    def make(fields="", data="LOCAL", values=volume, body=None):
        path = tmp_path / ("a.mha" if data.lower() == "local" else "a.mhd")
        sizes = " ".join(map(str, values.shape[::-1]))
        text = f"NDims = {values.ndim}\nDimSize = {sizes}\nElementType = MET_USHORT\n{fields}\n"
        body = body or (values.tobytes() if path.suffix == ".mha" else b"")
        path.write_bytes(f"{text}ElementDataFile = {data}\n".encode() + body)
        return path

    return make


@pytest.mark.parametrize(
    "fields",
    [
        f"{STEPS}Offset = 4 5 6\nTransformMatrix = {CYCLE}",
        f"{STEPS}Position = 4 5 6\nOrientation = {CYCLE}",
        f"{STEPS}Origin = 4 5 6\nOffset = 7 8 9\nPosition = 1 1 1",
        f"{STEPS}ImagePosition = 4 5 6\nOrigin = 7 8 9",
        f"{STEPS}Orientation = -1 0 0 0 1 0 0 0 1\nRotation = {CYCLE}",
        f"ElementSpacing = -1 2 3\nTransformMatrix = {CYCLE}",
        "ElementSpacing: 1 -2 3",
    ],
)
def test_geometry_is_as_in_itk(write, fields, lies_as_in_itk):
    lies_as_in_itk(write(fields))


def test_images_and_time_series(write, volume, lies_as_in_itk):
    flat = f"{STEPS}Offset = 4 5 0\nTransformMatrix = 0.6 0.8 -0.8 0.6"
    lies_as_in_itk(write(flat, values=volume[0]))
    matrix = "0 1 0 0 0 0 1 0 1 0 0 0 0 0 0 1"
    fields = f"ElementSpacing = 1 2 3 4\nOffset = 4 5 6 7\nTransformMatrix = {matrix}"
    lies_as_in_itk(write(fields, values=np.stack([volume, volume + 1])))


def test_no_geometry_or_an_impossible_one(write):
    assert read_scan(write(STEPS)).origin is None
    scan = read_scan(write(f"{STEPS}Orientation = RAI"))
    assert (scan.spacing, scan.direction) == ((3, 2, 1), None)
    assert "impossible" in scan.notes[-1]


@pytest.mark.parametrize(("given", "unit"), [("um", "µm"), ("cm", "cm"), ("?", "mm")])
def test_distance_units(write, given, unit):
    scan = read_scan(write(f"{STEPS}Offset = 4 5 6\nDistanceUnits = {given}"))
    assert (scan.spacing, scan.origin, scan.unit) == ((3, 2, 1), (6, 5, 4), unit)
    assert bool(scan.notes) == (given == "?")


def test_unknown_keys_of_any_length(write, volume, reads_as):
    record = json.dumps({"a = b": ["\nElementDataFile = LOCAL\n"] * 160_000})
    reads_as(write(f"record = {record}\nComment = ElementDataFile = LOCAL", "Local"), volume, "ZYX")


@pytest.mark.parametrize(
    ("named", "stored", "pack"),
    [
        ("my scan.raw", "my scan.raw", bytes),
        ("50%dose 2", "50%dose 2", bytes),
        ("list 1.raw", "list 1.raw", bytes),
        ("s.raw", "s.raw.gz", gzip.compress),
        ("s.raw.gz", "s.raw.gz", gzip.compress),
        ("s.raw", "s.raw.Z", zlib.compress),
    ],
)
def test_one_data_file(write, tmp_path, volume, named, stored, pack, reads_as):
    (tmp_path / stored).write_bytes(pack(volume.tobytes()))
    assert tmp_path / stored in reads_as(write(data=named), volume, "ZYX").files


def test_unix_compress_is_named(write, tmp_path):
    (tmp_path / "s.raw.Z").write_bytes(b"\x1f\x9d\x90" + bytes(40))
    with pytest.raises(ValueError, match="gzip -d"):
        read_scan(write(data="s.raw"))


@pytest.mark.parametrize("compressed", [False, True])
@pytest.mark.parametrize(
    "data",
    [
        "s %03d.raw 1 5 1",
        "s %03d.raw 1 5",
        "s %03d.raw 1",
        "s %03d.raw",
        "LIST" + "".join(f"\ns 00{n}.raw" for n in range(1, 6)),
        "LIST 2D" + "".join(f"\r\ns 00{n}.raw" for n in range(1, 6)),
    ],
)
def test_a_file_for_each_slice(write, tmp_path, volume, data, compressed, reads_as):
    parts = [tmp_path / f"s {number:03d}.raw" for number in range(1, 6)]
    for part, plane in zip(parts, volume, strict=True):
        part.write_bytes(b"head" + (zlib.compress if compressed else bytes)(plane.tobytes()))
    path = write(f"HeaderSize = 4\nCompressedData = {compressed}", data)
    assert set(reads_as(path, volume, "ZYX").files) == {path, *parts}


def test_values_at_the_end_of_their_file(write, tmp_path, volume, reads_as):
    (tmp_path / "s.raw").write_bytes(b"head" + volume.tobytes())
    (tmp_path / "t.raw.gz").write_bytes(gzip.compress(b"head" + volume.tobytes()))
    packed = zlib.compress(volume.tobytes())
    (tmp_path / "s.zraw").write_bytes(b"head" + packed)
    for name in ("s.raw", "t.raw"):
        reads_as(write("HeaderSize = -1", name), volume, "ZYX")
    fields = f"HeaderSize = -1\nCompressedData = True\nCompressedDataSize = {len(packed)}"
    reads_as(write(fields, "s.zraw"), volume, "ZYX")


def test_values_as_text(write, volume, reads_as, cut):
    path = write("BinaryData = False", body=" ".join(f"{v:e}" for v in volume.flat).encode())
    reads_as(path, volume, "ZYX")
    with pytest.raises(ValueError, match="truncated"):
        read_scan(cut(path))
