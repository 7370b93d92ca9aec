"""Encode a photograph at three rates, and decode each: python round_trip.py photo.jpg"""

import sys

from PIL import Image

import fernboard

for bpp in (0.25, 0.5, 1.0):
    data = fernboard.encode(sys.argv[1], bpp=bpp)  # a path, an array or a Pillow image
    pixels = fernboard.decode(data)  # a uint8 array
    Image.fromarray(pixels).save(f"decoded-{bpp}.png")
    print(f"{bpp} bits a pixel: {len(data):,} bytes, {fernboard.info(data)['maps']:,} maps")
