"""The exhaustive choice of interpolation points.

A map's collage error depends on its own two points alone. So dynamic programming finds the best of
all the sets that eq. 3.12 counts, without listing them.
"""

from collections.abc import Callable

import numpy as np

from fernboard.formats.fern.distributions import Integers
from fernboard.models.signals.affine import Affine, Reals
from fernboard.models.signals.collage import all_errors

LONGEST = 4097  # samples: the table of errors then takes 134 MB
QUICK = 2e8  # of `work`: a few seconds


def work(form: Affine, length: int, maps: int) -> float:
    """Return what the search costs, in units of about 30 ns."""
    flats = (1, 3, 8)[form.corners.shape[1] - 1]
    return length**2 * (form.variants * form.parameters * flats + maps / 4)


def candidates(
    form: Affine, pinned: bool, signal: Reals, maps: int, most: int, tick: Callable[[float], None]
) -> list[Integers]:
    """Return the best set that has a point in each of `most` stretches of the signal.

    The best of all is the first. It may be a poor model: a map that copies nearly the whole signal
    onto itself has almost no collage error, and an attractor that is far off (section 4.5.3).
    """
    table = all_errors(form, pinned, signal, tick)
    ahead, earlier = _chains(np.ascontiguousarray(table.T), 0, maps - 1)
    behind, later = _chains(table, len(signal) - 1, maps - 1)
    through = ahead + behind[::-1]  # [maps before the sample, less one; sample]
    least, found = through.min(axis=0), []
    stretches = np.array_split(np.arange(1, len(signal) - 1), min(most, len(signal) - 2))
    for place in sorted((each[least[each].argmin()] for each in stretches), key=least.__getitem__):
        before, points = int(through[:, place].argmin()), [place]
        for links in earlier[before::-1]:
            points.insert(0, links[points[0]])
        for links in later[maps - 2 - before :: -1]:
            points.append(links[points[-1]])
        found.append(np.array(points))
    return found


def _chains(table: Reals, end: int, most: int) -> tuple[Reals, Integers]:
    """Return [maps less one, sample]: the least error from there to an end, and the next point."""
    errors, links = np.empty((most, len(table))), np.full((most, len(table)), end)
    errors[0] = table[:, end]
    for count in range(1, most):
        for rows in np.array_split(np.arange(len(table)), len(table) // 64 + 1):  # for the cache
            totals = table[rows[0] : rows[-1] + 1] + errors[count - 1]
            links[count, rows] = best = totals.argmin(axis=1)
            errors[count, rows] = totals[np.arange(len(rows)), best]
    return errors, links
