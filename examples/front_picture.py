"""Make the README's picture: python front_picture.py. It needs the extra "demo"."""

import numpy as np
from PIL import Image
from skimage.data import astronaut

import fernboard

SIDE = 320
data = fernboard.encode(astronaut(), bpp=0.5)
panels = [
    fernboard.decode(data, size=(SIDE, SIDE)),
    fernboard.decode(data, scale=4, region=(730, 320, SIDE, SIDE)),
    fernboard.decode("builtin:fern", size=(SIDE, SIDE), palette="black,green,#ccffcc"),
]
gap = np.full((SIDE, 8, 3), 255, np.uint8)
row = np.hstack([panels[0], gap, panels[1], gap, panels[2]])
Image.fromarray(row).save("front.png", optimize=True)
print(f"The photograph took {len(data):,} bytes.")
