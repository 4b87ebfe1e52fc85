"""Files in, tidy validated tables out."""
