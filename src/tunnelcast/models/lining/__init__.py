"""Rings along a tunnel: neighbours, stretches that speed up, surveys' offsets and strengthening."""
