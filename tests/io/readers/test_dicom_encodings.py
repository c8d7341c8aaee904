from functools import partial
from pathlib import Path

import imagecodecs
import numpy as np
import pydicom
import pytest
from pydicom import uid
from pydicom.encaps import encapsulate

from napari_gibbs import read_scan
from napari_gibbs.io.readers.medical.dicoms.marks import MARK_BYTES, is_dicom

BUNDLED = Path(pydicom.__file__).parent / "data/test_files"
LOSSLESS = {
    uid.JPEGLosslessSV1: partial(imagecodecs.jpeg8_encode, lossless=True, bitspersample=12),
    uid.JPEGLossless: partial(
        imagecodecs.jpeg8_encode, lossless=True, predictor=6, bitspersample=16
    ),
    uid.JPEGLSLossless: imagecodecs.jpegls_encode,
    uid.JPEG2000Lossless: partial(imagecodecs.jpeg2k_encode, codecformat="j2k", bitspersample=12),
    uid.JPEG2000: imagecodecs.jpeg2k_encode,
    uid.HTJ2KLossless: partial(imagecodecs.htj2k_encode, reversible=True),
}


def image(values, colours="MONOCHROME2", bits=12):
    tags = pydicom.Dataset()
    tags.SOPClassUID = uid.CTImageStorage
    tags.set_pixel_data(values, colours, bits)
    return tags


def save(path, tags, syntax=None, streams=(), pieces=1):
    if streams:
        tags.PixelData = encapsulate([bytes(s) for s in streams], pieces, has_bot=False)
        tags["PixelData"].VR = "OB"
    if syntax:
        tags.file_meta.TransferSyntaxUID = syntax
    pydicom.dcmwrite(path, tags, enforce_file_format=True)
    return path


@pytest.fixture
def signed(volume):
    return (volume.astype(np.int16) - 400) * 18


@pytest.mark.parametrize("start", [b"", b"DICM", bytes(128)], ids=["bare", "mark", "preamble"])
@pytest.mark.parametrize("style", ["implicit", "explicit", "big", "with meta"])
def test_a_folder_without_preambles_or_suffixes(tmp_path, volume, start, style, reads_as):
    for index, plane in enumerate(volume[:2]):
        tags, path = image(plane), tmp_path / f"IM{index}"
        if style != "with meta":
            del tags.file_meta
        if style == "big":
            tags.PixelData = plane.astype(">u2").tobytes()
        pydicom.dcmwrite(path, tags, implicit_vr=style == "implicit", little_endian=style != "big")
        path.write_bytes(start + path.read_bytes())
    reads_as(tmp_path, volume[:2], "ZYX")
    reads_as(path, volume[1], "YX")


def test_values_and_text_are_not_taken_for_dicom():
    random = np.random.default_rng(0)
    others = [
        bytes(2000),
        b"\x08\0" * 900,
        "(1.2.3.4) a b".encode("utf-16-le") * 50,
        b"1.2.3\n" * 99,
    ]
    for dtype in ("u1", "<u2", ">u2", "<u4"):
        others += [np.arange(2, 600).astype(dtype).tobytes()]
        others += [
            random.choice([0, 0, 2, 4, 8, 65], 600).astype(dtype).tobytes() for _ in range(200)
        ]
    assert not any(is_dicom(other[:MARK_BYTES]) for other in others)


@pytest.mark.parametrize("syntax", LOSSLESS, ids=lambda syntax: syntax.keyword)
def test_lossless_frames(tmp_path, volume, signed, syntax, reads_as, cut):
    for values in (volume, signed):
        streams = [LOSSLESS[syntax](plane.view("u2") & 0xFFF) for plane in values]
        path = save(tmp_path / "a.dcm", image(values), syntax, streams, pieces=2)
        reads_as(path, values, "ZYX")
    with pytest.raises(ValueError, match="truncated"):
        read_scan(cut(path, 0.97))


def test_jpeg_2000_that_is_signed_itself(tmp_path, signed, reads_as):
    streams = map(imagecodecs.jpeg2k_encode, signed)
    reads_as(save(tmp_path / "a.dcm", image(signed), uid.JPEG2000, list(streams)), signed, "ZYX")


def test_rle_and_deflate(tmp_path, signed, reads_as):
    for values in (signed, signed[0, :5]):
        tags, axes = image(values), "ZYX"[-values.ndim :]
        reads_as(save(tmp_path / "a.dcm", tags, uid.DeflatedExplicitVRLittleEndian), values, axes)
        tags.compress(uid.RLELossless, values)
        reads_as(save(tmp_path / "a.dcm", tags), values, axes)


@pytest.mark.parametrize(
    ("syntax", "bits"), [(uid.JPEGBaseline8Bit, 8), (uid.JPEGExtended12Bit, 12)]
)
def test_lossy_jpeg(tmp_path, volume, syntax, bits):
    values = (volume[0] - 300).astype("u1") if bits == 8 else volume[0] * 10
    stream = imagecodecs.jpeg8_encode(values, 100, bitspersample=bits)
    data = read_scan(save(tmp_path / "a.dcm", image(values, bits=bits), syntax, [stream])).data
    assert data.dtype == values.dtype
    np.testing.assert_allclose(data.astype(int), values, atol=2)


def test_only_the_stored_bits_count(tmp_path, signed, reads_as):
    tags = image(signed)
    tags.PixelData = (signed & 0xFFF | 0x4000).tobytes()
    reads_as(save(tmp_path / "a.dcm", tags), signed, "ZYX")
    tags.PixelData, tags.HighBit = (signed << 4).tobytes(), 15
    reads_as(save(tmp_path / "a.dcm", tags), signed, "ZYX")


def test_frames_of_single_bits(tmp_path, volume, reads_as):
    mask = (volume % 5 == 0).astype("u1")
    tags = image(mask, bits=8)
    tags.update({"BitsAllocated": 1, "BitsStored": 1, "HighBit": 0})
    tags.PixelData = pydicom.pixels.pack_bits(mask)
    reads_as(save(tmp_path / "a.dcm", tags), mask, "ZYX")


def test_video_is_refused_by_name(tmp_path, volume):
    path = save(tmp_path / "a.dcm", image(volume), uid.MPEG2MPML, [b"\0\0\1\xb3" * 9])
    with pytest.raises(ValueError, match=r"MPEG2.*uncompressed"):
        read_scan(path)


@pytest.mark.filterwarnings("ignore:Expected explicit VR")
@pytest.mark.parametrize(
    ("name", "plain", "tolerance"),
    [
        ("MR_small_RLE", "MR_small", 0),
        ("MR_small_bigendian", "MR_small", 0),
        ("MR_small_jp2klossless", "MR_small", 0),
        ("MR_small_jpeg_ls_lossless", "MR_small", 0),
        ("SC_rgb_jpeg_gdcm", "SC_rgb_rle", 0),
        ("SC_rgb_jls_lossy_line", "SC_rgb_rle", 3),
        ("SC_rgb_dcmtk_+eb+cr", "SC_rgb_rle", 3),
        ("SC_rgb_dcmtk_+eb+cy+s4", "SC_rgb_rle", 3),
        ("SC_jpeg_no_color_transform", "SC_rgb_jpeg_dcmd", 1),
        ("SC_rgb_jpeg", "SC_rgb_jpeg_dcmd", 1),
    ],
)
def test_files_that_come_with_pydicom(name, plain, tolerance):
    if not (BUNDLED / f"{name}.dcm").exists():
        pytest.skip("This pydicom comes without the file.")
    expected = pydicom.dcmread(BUNDLED / f"{plain}.dcm").pixel_array
    data = read_scan(BUNDLED / f"{name}.dcm").data
    assert np.abs(data.astype(int) - expected).mean() <= tolerance
