"""Wear of a machine's components along its drive, after Fu, Wu and Zhang (2022)."""
