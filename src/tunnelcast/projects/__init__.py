"""A project: the studies of one drive, joined into its dates, its cost and its risks (docs/project.md)."""
