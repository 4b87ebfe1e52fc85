"""Sampling, diagnostics, comparison, updating and the saved fit."""
