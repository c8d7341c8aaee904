"""Candidates: the different things that "K classes" can mean in one image."""
