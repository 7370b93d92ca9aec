"""Kominek's measures (1995, section 4), which follow each pixel's *path of influence*.

He leaves the averaging out: a pixel comes from one other, here the top left of its 2×2 cell. A path
ends at a scale of 0.
"""

from typing import NamedTuple

import numpy as np

from fernboard.decoder.v1.contraction.links import Links, Places, Reals
from fernboard_kernels.jit import kernel

_UNSEEN, _OPEN, _ENDS = -3, -2, -1  # in place of the number of a cycle


class Cycles(NamedTuple):
    """The limit cycles of a level."""

    members: Places  # one of each
    lengths: Places
    contractivities: Reals  # equation 11
    reached: Places  # for each sample, the cycle that its path leads to; or -1, if it ends

    def limits(self) -> Reals:
        """Return each sample's compound contractivity in the limit."""
        return np.append(self.contractivities, 0.0)[self.reached]


def compound(links: Links, iterations: int) -> Reals:
    """Return each sample's compound contractivity after so many iterations (equation 9).

    Paths are joined end to end, doubling, so the time goes with the logarithm of that number.
    """
    with np.errstate(divide="ignore"):
        logs, leaps = np.log2(np.abs(links.scales)).reshape(-1), links.sources.reshape(-1)
    total, left = np.zeros(len(logs)), iterations
    while left:
        if left & 1:
            total = logs + total[leaps]
        if left := left >> 1:
            logs, leaps = logs + logs[leaps], leaps[leaps]
    return np.exp2(total / iterations).reshape(links.scales.shape)


def cycles(links: Links) -> Cycles:
    """Find every limit cycle, visiting each sample twice."""
    scales = np.abs(links.scales).reshape(-1)
    reached, members = np.full(len(scales), _UNSEEN), np.empty(len(scales), np.intp)
    lengths, logs = np.empty(len(scales), np.intp), np.empty(len(scales))
    count = _follow(links.sources.reshape(-1), scales, reached, members, lengths, logs)
    means = np.exp2(logs[:count] / lengths[:count])
    return Cycles(members[:count], lengths[:count], means, reached.reshape(links.scales.shape))


@kernel
def _follow(
    sources: Places, scales: Reals, reached: Places, members: Places, lengths: Places, logs: Reals
) -> int:
    count = 0
    for start in range(len(sources)):
        at = start
        while reached[at] == _UNSEEN:
            reached[at] = _OPEN if scales[at] else _ENDS
            at = sources[at] if scales[at] else at
        cycle = reached[at]
        if cycle == _OPEN:  # the path has met itself
            cycle, count = count, count + 1
            members[cycle], lengths[cycle], logs[cycle] = at, 0, 0.0
            while reached[at] == _OPEN:
                reached[at], members[cycle] = cycle, min(members[cycle], at)
                lengths[cycle] += 1
                logs[cycle] += np.log2(scales[at])
                at = sources[at]
        at = start
        while reached[at] == _OPEN:
            reached[at], at = cycle, sources[at]
    return count
