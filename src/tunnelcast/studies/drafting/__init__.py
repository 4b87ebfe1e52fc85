"""Drafting a study from a data file."""
