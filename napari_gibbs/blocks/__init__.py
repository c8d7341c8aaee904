"""Jobs on volumes larger than memory, block by block."""
