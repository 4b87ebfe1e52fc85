"""A project's review in words, tables and figures."""
