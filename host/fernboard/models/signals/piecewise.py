"""Piecewise maps (section 3.1.1): each reads an interval of the signal, and not all of it."""

from typing import Any

import numpy as np

from fernboard.models.signals.affine import Affine, Reals


class Piecewise(Affine):
    """The first variant is the whole signal. The rest are twice the range, and evenly spread."""

    variants = 64

    def addresses(self, variants: Any, u: Reals, steps: Any, last: int) -> Reals:
        width = np.where(variants, np.minimum(2 * steps, last), last)
        start = np.maximum(variants - 1, 0) * (last - width) // (self.variants - 2)
        return start + u * width
