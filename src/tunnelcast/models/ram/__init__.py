"""Reliability, availability and maintainability, after Koohsari et al. (2022)."""
