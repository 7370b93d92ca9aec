"""Draws the demo's sheet: three rows of labelled pictures, a chart and a table."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from fernboard.diagnostics.demo_board import ITERATIONS
from fernboard.images.contact_sheet import GAP, arrange
from fernboard_kernels.plan import Pixels

ZOOM = 4
RATES = {
    "native": "fernboard",
    "jpeg": "JPEG (libjpeg-turbo)",
    "clip": "a clip made from it",
    "classic_pyramid": "grey classic code, pyramid",
    "classic_iterated": f"the same, {ITERATIONS} iterations",
    "fern": "the fern, a million points",
}
_NARROWEST = 256  # pixels
_LINE, _FONT = 24, 14
_OURS, _PEER = "#2e7d5b", "#9a9a9a"


class Pictures(NamedTuple):
    original: Pixels
    decoded: Pixels
    jpeg: Pixels
    zoomed: Pixels
    iterated: dict[int, Pixels]  # a classic code, after so many iterations
    levels: dict[int, Pixels]  # its pyramid, reduced so many times
    fern: Pixels


def draw_sheet(pictures: Pictures, report: Mapping[str, Any]) -> Image.Image:
    source, ours, theirs, zoomed = map(Image.fromarray, pictures[:4])
    column = max(source.width, _NARROWEST)
    whole = [
        (f"original, {source.width}x{source.height}", source),
        (f"fernboard: {report['bytes']:,} bytes, {report['psnr']:.1f} dB", ours),
        (f"JPEG: {report['jpeg_bytes']:,} bytes, {report['jpeg_psnr']:.1f} dB", theirs),
        ("Barnsley's fern: four maps", Image.fromarray(pictures.fern)),
    ]
    box = _busiest_part(source, column // ZOOM, max(source.height, _NARROWEST) // ZOOM)
    left, top, right, bottom = (ZOOM * edge for edge in box)

    def resized(image: Image.Image) -> Image.Image:
        return image.resize((right - left, bottom - top), Image.Resampling.LANCZOS, box)

    details = [
        (f"{ZOOM}x: original, resized", resized(source)),
        (f"{ZOOM}x: fernboard's own zoom", zoomed.crop((left, top, right, bottom))),
        (f"{ZOOM}x: fernboard, resized", resized(ours)),
        (f"{ZOOM}x: JPEG, resized", resized(theirs)),
    ]
    steps = [(f"classic code, iteration {n}", own) for n, own in pictures.iterated.items()]
    steps += [(f"by pyramid, level 1/{n}", own) for n, own in pictures.levels.items()]
    cell, half = (4 * (column + GAP) // count - GAP for count in (len(steps), 2))
    classic = [
        (label, Image.fromarray(own).resize((cell, cell), Image.Resampling.BOX))
        for label, own in steps
    ]
    figures = [
        ("Frames a second at 256x256, on one thread", _chart(report["fps_at_256"], half)),
        ("The board's model; a multiply takes k cycles", _table(report["board"], half)),
    ]
    return arrange([(column, whole), (column, details), (cell, classic), (half, figures)])


def board_lines(runs: Sequence[Mapping[str, Any]]) -> list[list[str]]:
    """Return the board's runs as the cells of a table, with its head."""
    return [["board", "code", "k", "cycles", "a second", "error against float"]] + [
        [
            *(run["board"], run["decode"], str(run["k"]), f"{run['cycles']:,}"),
            *(f"{run['fps']:,.1f}", f"at most {run['max_error']} in 255"),
        ]
        for run in runs
    ]


def _blank(width: int, lines: int) -> tuple[Image.Image, ImageDraw.ImageDraw]:
    image = Image.new("RGB", (width, lines * _LINE), "white")
    pen = ImageDraw.Draw(image)
    pen.font = ImageFont.load_default(_FONT)
    return image, pen


def _chart(rates: Mapping[str, float], width: int) -> Image.Image:
    (image, pen), left = _blank(width, 9), 190
    for number, (key, label) in enumerate(RATES.items()):
        y = (3 * number + 1) * _LINE // 2 + 6
        right = left + rates[key] / max(rates.values()) * (width - left - 90)
        pen.text((0, y), label, "black", anchor="lm")
        pen.rectangle((left, y - 9, right, y + 9), _PEER if key == "jpeg" else _OURS)
        pen.text((right + 6, y), f"{rates[key]:,.0f}", "black", anchor="lm")
    return image


def _table(runs: Sequence[Mapping[str, Any]], width: int) -> Image.Image:
    image, pen = _blank(width, len(runs) + 1)
    places = (0, "lm"), (62, "lm"), (200, "rm"), (290, "rm"), (365, "rm"), (385, "lm")
    for number, cells in enumerate(board_lines(runs)):
        for (x, anchor), text in zip(places, cells, strict=True):
            y = number * _LINE + _LINE // 2
            pen.text((x, y), text, "black" if number else "dimgrey", anchor=anchor)
    return image


def _busiest_part(image: Image.Image, width: int, height: int) -> tuple[int, int, int, int]:
    """Return a box with strong edges, from those near the middle."""
    width, height = min(width, image.width), min(height, image.height)
    grey = np.asarray(image.convert("L"), np.float32)

    def edges(box: tuple[int, int, int, int]) -> float:
        part = grey[box[1] : box[3], box[0] : box[2]]
        return float(sum(np.abs(np.diff(part, axis=axis)).sum() for axis in (0, 1)))

    lefts, tops = (
        [room * n // 8 for n in range(2, 7)]
        for room in (image.width - width, image.height - height)
    )
    return max(((x, y, x + width, y + height) for x in lefts for y in tops), key=edges)
