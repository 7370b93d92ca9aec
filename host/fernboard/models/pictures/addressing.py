"""Where a map reads its domain: turned, warped (table 6.1) or at another scale (eq. 6.12).

A *variant* below 16 reads the means of 2×2 cells. Its two digits in base 4 choose the warps across
and down, so 0 is the plain map. The next eight read single samples that are 2 to 9 apart.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fernboard.formats.fern.distributions import Integers
from fernboard.models.pictures.blocks import Blocks, Canvas, Reals
from fernboard_kernels.floating import moving_mean
from fernboard_kernels.plan import FLIP_X, FLIP_Y, TRANSPOSE

WARPS, MULTISCALES = range(16), range(16, 24)
WIDEST = 9  # times a range: the largest domain


def sources(level: Reals) -> Reals:
    """Return all that maps read: the means of the cells, and then the samples."""
    return np.stack([moving_mean(level), level])


def isometries(blocks: Blocks) -> int:
    """A rectangle cannot be transposed."""
    return 8 if blocks.width == blocks.height else 4


def pitch(variants: Any) -> Any:
    return np.maximum(variants - MULTISCALES.start, 0) + 2


def places(variants: Integers, side: int, axis: int) -> Integers:
    """Return [map, sample]: how far from a domain's corner it is read, across (0) or down (1)."""
    n = np.arange(side)
    rise = side * np.sin(np.pi / 2 * n / side)
    warps = np.rint(2 * np.array([n, rise, side - rise, side * np.sin(np.pi * n / side)]))
    warped = warps.astype(np.int64).clip(0, 2 * side - 2)[variants >> 2 * axis & 3]
    return np.where(variants[:, None] < MULTISCALES.start, warped, pitch(variants)[:, None] * n)


def inside(start: Any, side: int, variants: Any, length: int) -> Any:
    """Return where a domain starts on one axis, given where the plain one would.

    A wider domain has the same middle. One that would leave the canvas is pushed back.
    """
    span = pitch(variants) * side
    return np.clip(start + side - span // 2, 0, np.maximum(length - span, 0))


def turned(blocks: NDArray[Any], isometry: Integers) -> NDArray[Any]:
    """Apply one isometry to each of [block, y, x]."""
    result = np.empty_like(blocks)
    for each in np.unique(isometry):
        part = blocks[which := isometry == each]
        part = part[:, :: -1 if each & FLIP_Y else 1, :: -1 if each & FLIP_X else 1]
        result[which] = part.mT if each & TRANSPOSE else part
    return result


def indices(
    blocks: Blocks,
    corners: tuple[Integers, Integers],
    isometry: Integers,
    variants: Integers,
    canvas: Canvas,
    factor: int = 1,
) -> Integers:
    """Return [block, y, x]: places in the flattened `sources` of a level."""
    x, y = (
        (
            inside(corners[axis], side, variants, length)[:, None] * factor
            + places(variants, side * factor, axis)
        ).clip(0, length * factor - 1)  # a canvas may be smaller than a domain
        for axis, (side, length) in enumerate(zip(blocks[:2], canvas[::-1], strict=True))
    )
    y += (variants[:, None] >= MULTISCALES.start) * canvas[0] * factor
    return turned(y[:, :, None] * canvas[1] * factor + x[:, None, :], isometry)
