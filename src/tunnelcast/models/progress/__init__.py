"""A drive's progress by date, and its breakthrough (docs/progress.md)."""
