"""Telling a DICOM file by its first bytes, without loading pydicom."""

MARK_BYTES = 132


def is_dicom(start: bytes) -> bool:
    return start[128:132] == b"DICM"
