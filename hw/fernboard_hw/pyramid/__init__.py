"""The decoder of format version 2: a file's bytes in, and pixels out in raster order."""
