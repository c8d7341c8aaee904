"""The parts of reading DICOM."""
