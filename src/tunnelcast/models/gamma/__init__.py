"""Gamma-process deterioration of a tunnel lining, after Ai and Yuan (2018)."""
