"""The content model as terminal text, HTML, PDF and spreadsheets."""
