"""Figures of each model kind, and those that check any fit."""
