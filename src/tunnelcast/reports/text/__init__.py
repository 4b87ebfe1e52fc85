"""Results as paragraphs and tables, from their JSON documents alone. Nothing here loads NumPy."""
