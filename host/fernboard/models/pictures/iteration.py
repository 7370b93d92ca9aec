"""When a model of a picture has settled."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from fernboard.models.pictures.blocks import Reals
from fernboard_kernels.arithmetic import GREY_LEVEL

_SETTLED = GREY_LEVEL / 64
MOST_ITERATIONS = 128


def iterate(
    apply: Callable[[Reals], Reals],
    level: Reals,
    iterations: int | None,
    most: int = MOST_ITERATIONS,
) -> tuple[Reals, NDArray[np.bool_]]:
    """Apply maps so many times, or until they settle. Also say which samples were still moving."""
    moving = np.ones(level.shape, bool)
    for _ in range(most if iterations is None else iterations):
        level, before = apply(level), level
        moving = abs(level - before) > _SETTLED
        if iterations is None and not moving.any():
            break
    return level, moving
