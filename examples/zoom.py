"""Zoom into the middle of a photograph: python zoom.py photo.jpg"""

import sys

from PIL import Image

import fernboard

code = fernboard.load(fernboard.encode(sys.argv[1]))  # checked once, for many decodes
side = min(code.width, code.height, 256)
for scale in (1, 4, 16, 64):
    x, y = (code.width * scale - side) // 2, (code.height * scale - side) // 2
    # Only the region is decoded at this scale, and never the whole picture.
    window = fernboard.decode(code, scale=scale, region=(x, y, side, side))
    Image.fromarray(window).save(f"zoom-{scale}.png")
