"""The study file: its tables, reading it, drafting it, and binding it to a model."""
