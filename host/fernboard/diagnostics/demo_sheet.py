"""Draws the demo's sheet: three rows of labelled pictures."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from PIL import Image

from fernboard.images.contact_sheet import GAP, arrange
from fernboard_kernels.plan import Pixels

ZOOM = 4
_NARROWEST = 256  # pixels


def draw_sheet(
    original: Pixels,
    decoded: Pixels,
    jpeg: Pixels,
    levels: Sequence[Pixels],
    enlarged: Pixels,
    report: Mapping[str, Any],
) -> Image.Image:
    """Return the sheet. `levels` run from the coarsest, and end at half size."""
    source, ours, theirs = (Image.fromarray(pixels) for pixels in (original, decoded, jpeg))
    column = max(source.width, _NARROWEST)
    whole = [
        (f"original, {source.width}x{source.height}", source),
        (f"fernboard: {report['bytes']:,} bytes, {report['psnr']:.1f} dB", ours),
        (f"JPEG: {report['jpeg_bytes']:,} bytes, {report['jpeg_psnr']:.1f} dB", theirs),
    ]
    cell = (3 * column + 2 * GAP - (len(levels) - 1) * GAP) // len(levels)
    fit = cell / max(source.size)
    shown = max(round(source.width * fit), 1), max(round(source.height * fit), 1)
    pyramid = [
        (
            f"pyramid at 1/{2 ** (len(levels) - number)}",
            Image.fromarray(level).resize(shown, Image.Resampling.NEAREST),
        )
        for number, level in enumerate(levels)
    ]
    box = _busiest_part(source, column // ZOOM, max(source.height, _NARROWEST) // ZOOM)
    left, top, right, bottom = (ZOOM * edge for edge in box)
    size = right - left, bottom - top
    details = [
        (f"{ZOOM}x: original, bicubic", source.resize(size, Image.Resampling.BICUBIC, box)),
        (f"{ZOOM}x: fernboard", Image.fromarray(enlarged[top:bottom, left:right])),
        (f"{ZOOM}x: JPEG, bicubic", theirs.resize(size, Image.Resampling.BICUBIC, box)),
    ]
    return arrange([(column, whole), (cell, pyramid), (column, details)])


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
