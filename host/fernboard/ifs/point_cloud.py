"""An attractor as points in float, for measuring distances to it."""

import numpy as np

from fernboard.ifs.point_grid import Cells
from fernboard.ifs.system import System
from fernboard_kernels.chaos.game import Reals

_MOST_ACROSS = {2: 4096, 3: 512}  # cells, by dimensions
_KEY_BITS = 14  # of an axis, which leaves room for what the survey missed


def spacing(system: System, wanted: float) -> float:
    """Return the spacing, or a wider one if the attractor would have too many points."""
    extent = np.ptp(system._survey.reach, axis=0).max()
    return float(max(wanted, extent / _MOST_ACROSS[system.dimensions]))


def condensed(system: System, apart: float) -> Reals:
    """Return points along the condensation set."""
    lines = [
        np.linspace(first, last, int(np.linalg.norm(last - first) / apart) + 2)
        for first, last in system._segments
    ]
    return np.vstack([np.empty((0, system.dimensions)), *lines])


def attractor(system: System, apart: float) -> Reals:
    """Return a point of a bounded attractor in each cell of this side that it is found to reach.

    It spreads from a few known points, and maps each new one just once.
    """
    survey, cells, linked = system._survey, Cells(), system.linkage is not None
    corner = survey.reach.min(axis=0) - 1024 * apart

    def new(points: Reals, row: int) -> Reals:
        keys = np.full(len(points), row)
        for axis in ((points - corner) / apart).clip(0, (1 << _KEY_BITS) - 1).T:
            keys = keys << _KEY_BITS | axis.astype(np.int64)
        return points[cells.claim(keys)]

    row = survey.start_row * linked
    seeds = survey.start[None] if linked else np.vstack([survey.reach, condensed(system, apart)])
    found: list[Reals] = []
    latest = {row: new(seeds, row)}
    while latest:
        found += latest.values()
        made: dict[int, list[Reals]] = {}
        for row, (matrix, offset) in enumerate(zip(system._matrices, system._offsets, strict=True)):
            for last, points in latest.items():
                if system.linkage is None or system.linkage[last, row]:
                    made.setdefault(row * linked, []).append(
                        new(points @ matrix.T + offset, row * linked)
                    )
        latest = {row: np.vstack(parts) for row, parts in made.items() if any(map(len, parts))}
    return np.vstack(found)
