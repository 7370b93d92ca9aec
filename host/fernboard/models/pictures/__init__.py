"""Richer maps for pictures: chapters 5 and 6 of the thesis."""
