"""The one path of a run: in memory or in blocks, to files, and in batches."""
