"""Bayesian reliability models for tunnel boring machines and tunnels."""
