"""The encoder: finds maps for a picture, and steers their size. `api.encode` drives it."""
