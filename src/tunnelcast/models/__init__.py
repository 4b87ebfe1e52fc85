"""The model kinds and the mathematics that they share."""
