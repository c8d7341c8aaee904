"""The formats of medical imaging and of ITK, which say where a volume lies."""
