"""The search by local fractal dimension (section 6.3.2)."""

from typing import Any

import numpy as np

from fernboard.formats.fern.distributions import Integers
from fernboard.models.pictures.blocks import Blocks, Reals, address_bits
from fernboard.models.pictures.searches.proximity import (
    POOL,
    Finder,
    Probe,
    Proximity,
    slopes,
    window_sums,
)
from fernboard_kernels.arithmetic import GREY_LEVEL


def local_dimensions(picture: Reals, width: int, height: int) -> Reals:
    """Return [top, left]: eq. 6.16 for each window, by the unit cubes that its surface meets."""
    cubes = window_sums(1 + np.rint(slopes(picture) / GREY_LEVEL), width, height)
    return np.log(cubes) / np.log((width * height) ** 0.5)


class Dimension(Proximity):
    """A range tries the 256 domains whose dimension is nearest to its own, wherever they are."""

    @property
    def bits(self) -> int:
        return address_bits(self.canvas)

    def corners(self, blocks: Blocks, addresses: Any) -> tuple[Integers, Integers]:
        top, left = divmod(addresses, self.canvas[1])
        return left, top

    def finder(self, picture: Reals, width: int, height: int) -> Finder:
        of_ranges = local_dimensions(picture, width, height)
        of_domains = local_dimensions(picture, 2 * width, 2 * height)
        order = np.argsort(of_domains, axis=None, kind="stable")
        top, left = divmod(order, of_domains.shape[1])
        rising, addresses = of_domains.ravel()[order], top * self.canvas[1] + left
        pool = np.arange(min(POOL, len(order)))

        def find(blocks: Blocks, probe: Probe) -> None:
            first = np.searchsorted(rising, of_ranges[blocks.y, blocks.x]) - len(pool) // 2
            probe(addresses[first.clip(0, len(order) - len(pool))[:, None] + pool])

        return find
