"""Sampling, diagnostics, comparison, updating and backtests."""
