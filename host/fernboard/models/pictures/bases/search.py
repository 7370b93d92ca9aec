"""The search method: large domains that are as nearly orthogonal as can be."""

import numpy as np

from fernboard.formats.fern.distributions import Integers
from fernboard.models.pictures.blocks import Reals

_LARGE_SHARE = 10  # the threshold keeps one domain in so many
_MOST_TRIED = 8192


def nearly_orthogonal(pool: Reals, count: int) -> Integers:
    """Swap each large domain for the nearest of those chosen, if that lowers eq. 6.32."""
    lengths = np.linalg.norm(pool, axis=1)
    large = np.argsort(-lengths, kind="stable")[: max(len(pool) // _LARGE_SHARE, count)]
    large = large[:: len(large) // _MOST_TRIED + 1]
    units = pool[large] / np.maximum(lengths[large, None], 1)
    chosen, members = np.arange(count), units[:count].copy()
    overlaps = abs(members @ members.T) * (1 - np.eye(count))
    for candidate in range(count, len(units)):
        own = abs(members @ units[candidate])
        own[nearest := own.argmax()] = 0
        if own.sum() < overlaps[nearest].sum():
            chosen[nearest], members[nearest] = candidate, units[candidate]
            overlaps[nearest] = overlaps[:, nearest] = own
    return large[np.sort(chosen)]
