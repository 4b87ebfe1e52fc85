"""Longer checks that the bands are honest: `make validate`."""
