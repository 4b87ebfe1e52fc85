"""The RAM model of a shift log, and of any log with effects. model.py states it."""
