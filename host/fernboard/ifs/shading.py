"""Turns the measure into pixels, through a table of colours."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from PIL import ImageColor

from fernboard.core.errors import OptionError
from fernboard.core.option_values import POINTS_A_PIXEL
from fernboard_kernels.chaos.game import Counts
from fernboard_kernels.plan import Pixels

_DIMMEST = 56  # so that one point shows
_BRIGHTEST = 0.01  # the part of the lit pixels that is white


def levels(counts: Counts, points: int) -> Pixels:
    """Return 0 for no points, and above that a level that follows the square root of the count.

    Up to the default number of points, a count of 255 is always white. So a frame store that stops
    counting there gives the same picture.
    """
    ceiling = int(255 * max(points / (POINTS_A_PIXEL * counts.size), 1))
    lit = counts[counts > 0]
    if not lit.size:
        return np.zeros(counts.shape, np.uint8)
    rank = lit.size - 1 - int(_BRIGHTEST * lit.size)
    lit.partition(rank)
    white = min(int(lit[rank]), ceiling)
    ramp = np.sqrt(np.arange(1, white + 1) / white)
    table = np.append(0, np.rint(_DIMMEST + (255 - _DIMMEST) * ramp)).astype(np.uint8)
    return looked_up(table, counts)


def looked_up(table: Pixels, indices: Counts | Pixels) -> Pixels:
    """Look a picture up a band at a time, since NumPy widens the indices to 64 bits."""
    out = np.empty(indices.shape + table.shape[1:], np.uint8)
    rows = max((1 << 16) // indices.shape[1], 1)
    for top in range(0, len(indices), rows):
        table.take(indices[top : top + rows], axis=0, mode="clip", out=out[top : top + rows])
    return out


def colour_table(palette: Any) -> Pixels:
    """Return 256 colours, evenly interpolated from the first given to the last."""
    if isinstance(palette, str):
        palette = palette.replace(",", " ").split()
    given = list(palette) if isinstance(palette, Iterable) else []
    if not 2 <= len(given) <= 256:
        raise OptionError(
            f"palette must be 2 to 256 colours, as in black,green,#ffffcc, not {palette!r}"
        )
    stops = np.array([_colour(each) for each in given])
    places = np.linspace(0, len(stops) - 1, 256)
    ramps = [np.interp(places, np.arange(len(stops)), channel) for channel in stops.T]
    return np.rint(np.column_stack(ramps)).astype(np.uint8)


def _colour(given: Any) -> np.ndarray:
    try:
        colour = np.array(ImageColor.getrgb(given) if isinstance(given, str) else given)
        if (
            colour.shape == (3,)
            and colour.dtype.kind in "iu"
            and (colour.clip(0, 255) == colour).all()
        ):
            return colour
    except ValueError:
        pass
    raise OptionError(
        f"palette must have names such as green, #rrggbb, or three bytes each, not {given!r}"
    )
