"""A set of points that keeps one to each cell of a grid."""

import numpy as np
from numpy.typing import NDArray

from fernboard.core.errors import FernError
from fernboard_kernels.jit import inline, kernel

Keys = NDArray[np.int64]

MOST_CELLS = 1 << 25
_EMPTY = -1


class Cells:
    """The cells that are taken, each as a number that is not negative."""

    def __init__(self, expected: int = 0) -> None:
        self._table, self._count = _table(expected), 0

    def claim(self, keys: Keys) -> NDArray[np.bool]:
        """Take these cells, and return which keys were the first to come to theirs."""
        first, done = np.empty(len(keys), bool), 0
        while done < len(keys):
            if 2 * self._count > len(self._table):
                old, self._table = self._table[self._table != _EMPTY], _table(self._count)
                _claim(self._table, old, np.empty(len(old), bool))
            stop = done + len(self._table) // 4
            self._count += _claim(self._table, keys[done:stop], first[done:stop])
            done = stop
            if self._count > MOST_CELLS:
                raise FernError(
                    f"the set has more than {MOST_CELLS:,} points; take a smaller picture"
                )
        return first


def _table(count: int) -> Keys:
    return np.full(1 << max(2 * count, 1 << 12).bit_length(), _EMPTY)


@inline
def _home(key: int) -> int:
    """Scatter keys by Fibonacci hashing, but keep eight neighbours in one line of the cache."""
    return ((key >> 3) * -0x61C8864680B583EB >> 33) + (key & 7)


@kernel
def _claim(table: Keys, keys: Keys, first: NDArray[np.bool]) -> int:
    mask, count = len(table) - 1, 0
    for n in range(len(keys)):
        place = _home(keys[n]) & mask
        while table[place] != _EMPTY and table[place] != keys[n]:
            place = place + 9 & mask
        first[n] = table[place] == _EMPTY
        table[place] = keys[n]
        count += first[n]
    return count
