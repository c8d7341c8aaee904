"""Jobs on a worker thread, for runs and previews."""
