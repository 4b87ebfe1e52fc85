"""Lives of separate units, of which some have failed."""
