"""Nonlinear addressing (section 4.2.2): a map may reverse, stretch or fold what it reads."""

from typing import Any

import numpy as np

from fernboard.models.signals.affine import Affine, Reals


class Addressing(Affine):
    variants = 8

    def addresses(self, variants: Any, u: Reals, steps: Any, last: int) -> Reals:
        rise, fall, arch = np.sin(np.pi / 2 * u), np.cos(np.pi / 2 * u), np.sin(np.pi * u)
        table = u, 1 - u, rise, fall, 1 - rise, 1 - fall, arch, 1 - arch  # table 4.1
        return np.choose(variants, table) * last
