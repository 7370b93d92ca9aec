"""Hierarchical block matching (section 6.3.3)."""

import numpy as np

from fernboard.models.pictures.blocks import Blocks, Reals
from fernboard.models.pictures.searches.proximity import Finder, Probe, Proximity


class Hierarchical(Proximity):
    """A range tries 4×4 domains that are 128 pixels apart; then, about the best, 32, 8 and 2."""

    window, spacing = 256, 2

    def finder(self, picture: Reals, width: int, height: int) -> Finder:
        return self._find

    def _find(self, blocks: Blocks, probe: Probe) -> None:
        down, across = divmod(np.arange(16), 4)
        first = np.zeros((len(blocks.x), 1), np.int64)  # of the cell that is being divided
        for stride in (64, 16, 4, 1):
            cells = first + (down * self.window + across) * stride
            best = probe(cells + stride // 2 * (self.window + 1)).argmax(axis=1)
            first = np.take_along_axis(cells, best[:, None], axis=1)
