"""The encoder: finds maps for a picture, and steers their size. `fernboard.encoding` drives it."""
