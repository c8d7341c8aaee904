"""One recipe on many files, with one table of what came of each."""
