"""Blocks of one shape on a canvas: a plane that has been padded to whole blocks.

Values are in samples, as in `encoder.planes`. A `factor` says how many times finer a level is than
the stored picture.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fernboard.formats.fern.distributions import Integers
from fernboard.formats.fern.fields import quantum
from fernboard_kernels.arithmetic import GREY_LEVEL

Reals = NDArray[np.float64]
Canvas = tuple[int, int]  # a height and a width

FURTHEST = 144 * GREY_LEVEL  # from mid-grey: alpha is aimed a little past black and white


class Blocks(NamedTuple):
    width: int
    height: int
    x: Integers
    y: Integers

    @classmethod
    def tiling(cls, canvas: Canvas, width: int, height: int) -> "Blocks":
        y, x = np.mgrid[: canvas[0] : height, : canvas[1] : width]
        return cls(width, height, x.ravel(), y.ravel())

    @property
    def area(self) -> int:
        return self.width * self.height

    def some(self, which: Any) -> "Blocks":
        return self._replace(x=self.x[which], y=self.y[which])

    def numbers(self, canvas: Canvas) -> Integers:
        """Return the blocks' places in the tiling of their shape."""
        return self.y // self.height * (canvas[1] // self.width) + self.x // self.width

    def read(self, level: NDArray[Any]) -> NDArray[Any]:
        """Return [block, sample]."""
        return self._tiles(level, 1)[self._cells()].reshape(-1, self.area)

    def write(self, level: NDArray[Any], values: NDArray[Any], factor: int = 1) -> None:
        """The values are [block, y, x]."""
        self._tiles(level, factor)[self._cells()] = values

    def quantum(self, step: int) -> int:
        """Return the step for the mean: the project's own, and for a rectangle 1/√2 of that."""
        size, oblong = divmod(self.area.bit_length() - 1, 2)
        return int(quantum(step * 181 >> 8 if oblong else step, size))

    def weight_step(self, step: int) -> float:
        """Return the step for the weight of an orthonormal vector. It does as much harm."""
        return float(max(step, self.quantum(0) * self.area**0.5))

    def _cells(self) -> tuple[Integers, Integers]:
        return self.y // self.height, self.x // self.width

    def _tiles(self, level: NDArray[Any], factor: int) -> NDArray[Any]:
        height, width = self.height * factor, self.width * factor
        return level.reshape(-1, height, level.shape[1] // width, width).swapaxes(1, 2)


def canvas_of(size: tuple[int, int], block: int) -> Canvas:
    width, height = size
    return height + -height % block, width + -width % block


def address_bits(canvas: Canvas) -> int:
    """Return the width of an address that may be anywhere."""
    return (canvas[0] * canvas[1] - 1).bit_length()


def padded(plane: NDArray[Any], canvas: Canvas) -> Reals:
    """Repeat the far edges until a plane is at least so large."""
    missing = np.maximum(np.subtract(canvas, plane.shape), 0)
    return np.pad(plane.astype(np.float64), [(0, each) for each in missing], mode="edge")


def prices_of(blocks: Blocks, side: int, price: float, trim: float) -> Reals:
    """Return each block's price of a bit.

    A `trim` raises it in that share of the squares of one side, well spread. At 1 all are flat.
    """
    trimmed = (blocks.x // side * 0.7548776662 + blocks.y // side * 0.5698402910) % 1 < trim
    return np.where(trimmed, 2 * price / max(1 - trim, 1e-3) ** 4, price)
