"""Make the picture of docs/sizes.md: python upscaling_sheet.py. It needs the extra "demo"."""

from PIL import Image, ImageDraw
from skimage import data

import fernboard

SIDE, GAP, LABEL = 256, 4, 20
FILTERS = {"bicubic": Image.Resampling.BICUBIC, "Lanczos": Image.Resampling.LANCZOS}
# A photograph, a scale, and the stored pixel at the crop's corner.
CROPS = [(data.chelsea(), 4, 56, 28), (data.rocket(), 8, 146, 176), (data.coffee(), 16, 164, 148)]

sheet = Image.new("RGB", (4 * (SIDE + GAP) - GAP, len(CROPS) * (SIDE + LABEL)), "white")
for row, (photograph, scale, x, y) in enumerate(CROPS):
    code = fernboard.encode(Image.fromarray(photograph).reduce(2), bpp=1.5)
    stored = Image.fromarray(fernboard.decode(code))
    box = x, y, x + SIDE // scale, y + SIDE // scale
    panels = {name: stored.resize((SIDE, SIDE), each, box) for name, each in FILTERS.items()}
    for way in ("smooth", "fractal"):
        region = x * scale, y * scale, SIDE, SIDE
        panels[way] = Image.fromarray(
            fernboard.decode(code, scale=scale, region=region, upscale=way)
        )
    for column, (name, panel) in enumerate(panels.items()):
        left, top = column * (SIDE + GAP), row * (SIDE + LABEL)
        ImageDraw.Draw(sheet).text((left, top + 2), f"{scale}x, {name}", "black", font_size=14)
        sheet.paste(panel, (left, top + LABEL))
sheet.save("upscaling.png", optimize=True)
