"""Figures, terminal summaries and review documents."""
