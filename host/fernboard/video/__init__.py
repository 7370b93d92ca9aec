"""Clips: reading and writing them, taking them from and to other formats, and playing them."""
