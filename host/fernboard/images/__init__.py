"""Ordinary pictures: reading, writing, resampling and comparing them."""
