"""Splits a batch into slabs that fit the device. A slab has one part for each kind of Plan."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fernboard_kernels.gpu.driver import Limits, TooLarge
from fernboard_kernels.gpu.pyramid_parts import PyramidPart
from fernboard_kernels.gpu.v1.block_parts import BlockPart
from fernboard_kernels.plan import Pixels
from fernboard_kernels.pyramid.files import Files
from fernboard_kernels.pyramid.plan import Plan
from fernboard_kernels.v1 import plan
from fernboard_kernels.v1.upscaled import AnyPlan

Item = AnyPlan | Pixels


class Slab:
    """Pictures that follow one another in a batch. A picture's place among them is its *slot*."""

    def __init__(self, items: Sequence[Item], size: int, first: int) -> None:
        self.first, self.count, self._size = first, len(items), size
        self.out = self.count * self._size  # bytes
        self.parts: list[BlockPart | PyramidPart] = []
        self.ready: list[tuple[int, Pixels]] = []
        if type(items) is Files:
            self.parts.append(PyramidPart(items, np.arange(self.count)))
        else:
            groups: dict[tuple[type, bool], dict[int, Any]] = {}
            for slot, item in enumerate(items):
                if type(item) is Plan:
                    groups.setdefault((PyramidPart, not item.schedule.given), {})[slot] = item
                elif type(item) is plan.Plan:
                    groups.setdefault((BlockPart, True), {})[slot] = item
            for (part, _), own in groups.items():
                self.parts.append(part(list(own.values()), np.array(list(own))))
            self.ready = [(n, item) for n, item in enumerate(items) if isinstance(item, np.ndarray)]
        # The most that it could need of each buffer.
        self.sizes = [self.out, *(size for part in self.parts for size in part.sizes)]

    def place(self, slot: int) -> int:
        """Return where a slot starts in the batch's result."""
        return (self.first + slot) * self._size


def split(
    items: Sequence[Item], size: int, limits: Limits, most: int, first: int = 0
) -> list[Slab]:
    """Return slabs whose buffers are within `most` bytes, but for those of a single picture.

    `size` is that of each picture's pixels.
    """
    whole = Slab(items, size, first)
    depths = (-(-part.depth // limits.grid[1]) for part in whole.parts)
    count = max([-(-max(whole.sizes) // most), *depths])
    if len(items) == 1:
        _check(whole, limits)
    if count == 1 or len(items) == 1:
        return [whole]
    length = max(len(items) // count, 1)
    return [
        slab
        for start in range(0, len(items), length)
        for slab in split(items[start : start + length], size, limits, most, first + start)
    ]


def _check(picture: Slab, limits: Limits) -> None:
    largest, total = max(picture.sizes), sum(picture.sizes)
    if largest > limits.allocation:
        raise TooLarge(
            f"a picture needs a buffer of {largest:,} bytes,"
            f" and the device allows {limits.allocation:,}"
        )
    if total > limits.memory:
        raise TooLarge(f"a picture needs {total:,} bytes, and the device has {limits.memory:,}")
    if not all(part.is_countable for part in picture.parts):
        raise TooLarge("a picture has more maps or bytes than the kernels can count")
