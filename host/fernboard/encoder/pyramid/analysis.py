"""Takes a picture apart: into planes, and each plane into the means and details of its levels."""

import copy
import itertools
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from fernboard.encoder.planes import split_planes
from fernboard.encoder.pyramid.bands import bands
from fernboard.formats.fern.pyramid_marks import Shorts
from fernboard_kernels.arithmetic import SAMPLE_LIMIT, SCALE_BITS, UNIT_SCALE, Words
from fernboard_kernels.jit import allocating_kernel, helper, inline, kernel
from fernboard_kernels.plan import Pixels
from fernboard_kernels.pyramid.syntax import SHARP, SOFT, is_smooth, top_level
from fernboard_kernels.pyramid.transform import SLOPE

Flags = NDArray[np.bool_]

# A fine step and a usual one, each with the most of its cost that a drawing keeps if it is sharp.
# A crisp photograph comes near to 1 at the first, and one of doubled pixels fails the second.
_TRIALS = {300: 0.93, 1500: 1.05}
_EDGE = 1400  # a step at level 1 that only the details of edges pass
_TRIAL_FACTORS = 0.5, 0.175, 0.063  # of the step, at the finest levels


def planes_of(pixels: Pixels) -> list[Shorts]:
    """Return `split_planes` in whole samples."""
    height, width, channels = pixels.shape
    planes = [np.empty((height, width), np.int16) for _ in range(channels)]
    for rows in bands(height, width):
        for plane, band in zip(planes, split_planes(pixels[rows]), strict=True):
            plane[rows] = np.rint(band)
    return planes


def seen_nodes(alpha: Pixels) -> list[Flags]:
    """Return, for each level, which nodes are not wholly clear, or lie beside one that is not."""
    levels, own = [], alpha > 0
    for _ in range(top_level(*alpha.shape)):
        own = np.pad(own, [(0, side % 2) for side in own.shape])
        own = own[::2, ::2] | own[::2, 1::2] | own[1::2, ::2] | own[1::2, 1::2]
        wide = np.pad(own, 1)
        rows = wide[:-2] | wide[1:-1] | wide[2:]
        levels.append(rows[:, :-2] | rows[:, 1:-1] | rows[:, 2:])
    return levels


class Analysis:
    """A plane's Haar pyramid. Lists have an entry for each level, from 1 up.

    If it is told which nodes are `seen`, the others need no details.
    """

    def __init__(self, plane: Shorts, seen: Sequence[Flags] = ()) -> None:
        self.seen = seen
        self.means: list[Shorts] = []
        self.details: list[Shorts] = []  # [3, y, x]
        for _ in range(top_level(*plane.shape)):
            shape = [(side + 1) // 2 for side in plane.shape]
            self.means.append(np.empty(shape, np.int16))
            self.details.append(np.empty((3, *shape), np.int16))
            _split(plane, self.means[-1], self.details[-1])
            plane = self.means[-1]
        self.root = int(plane[0, 0])

    def unpredicted(self, level: int, flags: int, means: Shorts | None = None) -> Shorts:
        """Return the details that a level needs beyond smooth doubling of its means, or others."""
        means = self.means[level - 1] if means is None else means
        out = np.empty_like(details := self.details[level - 1])
        _unpredicted(details, means, int(is_smooth(flags, level)), out)
        if self.seen:
            out *= self.seen[level - 1]
        return out

    def bent(self, pulls: Sequence[Shorts]) -> "Analysis":
        """Return it with the means of the finest levels moved by so much, in the details above."""
        bent, moved = copy.copy(self), np.zeros_like(pulls[0])
        bent.details = [self.details[0]]
        for pull, details in itertools.zip_longest(pulls, self.details[1 : len(pulls) + 2]):
            finer = moved if pull is None else moved + pull
            moved, changes = np.empty_like(details[0]), np.empty_like(details)
            _split(finer, moved, changes)
            bent.details.append(changes + details)
        bent.details += self.details[len(bent.details) :]
        return bent

    def best_flags(self, leeway: float = 1.0) -> int:
        """Say whether the plane costs less without smooth doubling, as a screenshot does."""
        bits = np.zeros((2, len(_TRIALS)))
        for flags, (level, factor) in itertools.product((0, SHARP), enumerate(_TRIAL_FACTORS, 1)):
            details = self.unpredicted(level, flags)
            bits[flags] += [_rough_bits(details, int(step * factor)) for step in _TRIALS]
        if not (bits[SHARP] < leeway * bits[0] * [*_TRIALS.values()]).all():
            return 0
        return min(
            SHARP, SHARP | SOFT, key=lambda own: _rough_bits(self.unpredicted(1, own), _EDGE)
        )


@inline
def _split_cell(a: int, b: int, c: int, d: int, tie: int) -> tuple[int, int, int, int]:
    total = a + b + c + d + 1 + (tie & 1) >> 2  # ties go both ways
    return total, a - b + c - d + 2 >> 2, a + b - c - d + 2 >> 2, a - b - c + d + 2 >> 2


@kernel
def _split(fine: Shorts, means: Shorts, details: Shorts) -> None:
    height, width = fine.shape
    for y in range(len(means)):
        upper, lower = fine[2 * y], fine[min(2 * y + 1, height - 1)]
        m, h, v, d = means[y], details[0, y], details[1, y], details[2, y]
        for x in range(width // 2):
            cell = upper[2 * x], upper[2 * x + 1], lower[2 * x], lower[2 * x + 1]
            m[x], h[x], v[x], d[x] = _split_cell(cell[0], cell[1], cell[2], cell[3], x + y)
        if width % 2:
            a, c = upper[-1], lower[-1]
            m[-1], h[-1], v[-1], d[-1] = _split_cell(a, a, c, c, width // 2 + y)


@inline
def times(value: int, scale: int) -> int:
    return value * scale + UNIT_SCALE // 2 >> SCALE_BITS


@inline
def held(value: int) -> int:
    return max(-SAMPLE_LIMIT, min(value, SAMPLE_LIMIT))


@helper
def _differences(row: Shorts, out: Words) -> None:
    """Write each sample's left neighbour less its right one. Ends repeat."""
    last, later, inner = len(row) - 1, row[2:], out[1:]
    for x in range(last - 1):
        inner[x] = row[x] - later[x]
    out[0], out[last] = row[0] - row[min(last, 1)], row[max(last - 1, 0)] - row[last]


@allocating_kernel
def _unpredicted(details: Shorts, means: Shorts, smooths: int, out: Shorts) -> None:
    (height, width), scale = means.shape, SLOPE
    if not smooths:
        for at, detail in enumerate(details.flat):
            out.flat[at] = held(detail)
        return
    across = np.empty(width, np.int32)
    for y in range(height):
        above, below, own = max(y - 1, 0), min(y + 1, height - 1), out[1, y]
        upper, lower, true = means[above], means[below], details[1, y]
        for x in range(width):
            own[x] = held(true[x] - times(upper[x] - lower[x], scale))
        _differences(means[y], across)
        own, true = out[0, y], details[0, y]
        for x in range(width):
            own[x] = held(true[x] - times(across[x], scale))
        _differences(out[1, y], across)
        own, true, upper, lower = out[2, y], details[2, y], details[0, above], details[0, below]
        for x in range(width):
            own[x] = held(true[x] - times(upper[x] - lower[x] + across[x], scale))


@kernel
def _rough_bits(details: Shorts, step: int) -> int:
    """Count how many of one half, one, two and four steps the details pass."""
    total, half = 0, step // 2
    for detail in details.flat:
        size = abs(detail)
        total += int(2 * (size > half) + (size > 2 * half) + (size > 4 * half) + (size > 8 * half))
    return total
