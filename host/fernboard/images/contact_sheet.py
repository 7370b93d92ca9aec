"""Lays labelled pictures out in rows, on one sheet."""

from collections.abc import Sequence

from PIL import Image, ImageDraw, ImageFont

GAP, _LABEL = 12, 24  # pixels

Panel = tuple[str, Image.Image]


def arrange(rows: Sequence[tuple[int, Sequence[Panel]]]) -> Image.Image:
    """Return rows of labelled pictures. Each row comes with the width of its cells."""
    width = GAP + max((cell + GAP) * len(panels) for cell, panels in rows)
    heights = [_LABEL + max(image.height for _, image in panels) + GAP for _, panels in rows]
    sheet = Image.new("RGB", (width, sum(heights) + GAP // 2), "white")
    pen, font = ImageDraw.Draw(sheet), ImageFont.load_default(14)
    top = GAP // 2
    for (cell, panels), height in zip(rows, heights, strict=True):
        for number, (label, image) in enumerate(panels):
            left = GAP + number * (cell + GAP)
            pen.text((left, top + 4), label, "black", font)
            sheet.paste(image, (left, top + _LABEL))
        top += height
    return sheet
