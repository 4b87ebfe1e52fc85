"""The model kinds, a folder each, and what they share."""
