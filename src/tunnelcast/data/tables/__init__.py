"""From a grid to tidy rows, and from two tables to one."""
