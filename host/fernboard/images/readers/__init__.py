"""What each type of file needs, beyond what Pillow makes of it, to become a Raster."""
