"""Condensation type maps (eq. 4.38): a sine wave is added, whatever the signal."""

import numpy as np

from fernboard.models.signals.affine import Affine, Reals


class Condensation(Affine):
    shape_count = 1

    def shapes(self, u: Reals) -> list[Reals]:
        return [np.sin(2 * np.pi * u)]
