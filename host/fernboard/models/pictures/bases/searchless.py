"""The searchless method: domains that are evenly spread over the picture."""

import math

import numpy as np

from fernboard.formats.fern.distributions import Integers


def spread(height: int, width: int, count: int) -> tuple[Integers, Integers]:
    """Return the tops and lefts of so many places, among so many."""
    columns = min(math.ceil((count * width / height) ** 0.5), width, count)
    rows = math.ceil(count / columns)
    down, across = divmod(np.arange(count), columns)
    return (2 * down + 1) * height // (2 * rows), (2 * across + 1) * width // (2 * columns)
