"""A plane of a clip, whose blocks may be kept for many frames.

A kept map shows whatever its domain holds. If a still block took its domain from where something is
about to move, it would flicker, or have to be coded again. So a domain must outlive its range.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fernboard.encoder.native import TRUST, NativePlane
from fernboard.encoder.planes import to_level
from fernboard.images.resample import Level, halve
from fernboard_kernels.plan import Pixels

# A size. Blocks tend to be coded again in pieces this large, the still parts with the rest.
_UPSET = 3
# The tables that blocks are weighed with. Learning them from each key frame would tip close choices
# all over the picture, and that would show as a pulse.
_ROOT_CHOICE, _CHOICES, _FINEST_CHOICES = bytes([26]), bytes([86, 17, 42]), bytes([40, 0, 9])


class LastingPlane(NativePlane):
    """`lives` has, for each block of size 1, the number of frames for which it stays as it is."""

    _split_charge = 20.0  # a block is decoded in every frame of its life, but stored only once

    def __init__(self, plane: Level, lives: Level, threads: int) -> None:
        super().__init__(plane, threads)
        self._choices = _ROOT_CHOICE + _CHOICES * (self._top - 1) + _FINEST_CHOICES
        of_size = {1: on_canvas(lives, self.levels[0].shape)}
        for size in range(2, self._top + 1):
            of_size[size] = _least_of_four(of_size[size - 1])[::2, ::2].copy()
        for size in range(2, self._top + 1):
            coarse = min(max(size, _UPSET), self._top)
            safe = of_size[coarse].repeat(1 << coarse - size, 0).repeat(1 << coarse - size, 1)
            self._lives[size] = of_size[size], _least_of_four(safe)

    def learn(self, step: int, price: float, decode: bool) -> None:
        if decode:
            self._expect_code(self.write(step, price, 0))

    def expect_frame(self, pixels: Pixels, due: NDArray[np.bool_], stale: bool) -> None:
        """Take the domains from a decode. A `stale` one is of no use where blocks are due."""
        trust = np.where(due, np.float32(0) if stale else TRUST, np.float32(1))
        self._expect(halve(to_level(pixels)), trust)


def of_size_one(cells: NDArray[Any], halved: bool) -> NDArray[Any]:
    """Return an element for each block of size 1 in a plane, given one for each cell."""
    return cells if halved else cells.repeat(2, axis=0).repeat(2, axis=1)


def on_canvas(blocks: NDArray[Any], canvas: tuple[int, ...]) -> NDArray[Any]:
    """Cut or extend an array with an element for each block of size 1, to fit a canvas."""
    blocks = blocks[: canvas[0] // 2, : canvas[1] // 2]
    missing = [(0, side // 2 - have) for side, have in zip(canvas, blocks.shape, strict=True)]
    return np.pad(blocks, missing, mode="edge") if np.any(missing) else blocks.copy()


def _least_of_four(lives: Level) -> Level:
    """Return the least of every square of 2×2, at each place."""
    rows = np.minimum(lives[:-1], lives[1:])
    return np.minimum(rows[:, :-1], rows[:, 1:])
