"""Wear of a cutter head: positions whose items are changed one by one, through ground that is known."""
