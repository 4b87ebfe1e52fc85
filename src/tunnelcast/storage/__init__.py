"""The fit file: its format, and saving it safely."""
