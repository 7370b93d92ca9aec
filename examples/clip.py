"""Write a clip of a photograph that fades out, and read it back: python clip.py photo.jpg"""

import sys

from PIL import Image, ImageEnhance

import fernboard

photograph = Image.open(sys.argv[1]).convert("RGB")
photograph.thumbnail((256, 256))
with fernboard.ClipWriter("fade.fern", fps=12) as writer:
    for step in range(12):
        writer.write(ImageEnhance.Brightness(photograph).enhance(1 - step / 12))

with fernboard.frames("fade.fern", scale=2) as clip:
    print(f"{len(clip)} frames of {clip.width}x{clip.height}")
    Image.fromarray(clip[6]).save("frame-6.png")  # any frame, by its number
