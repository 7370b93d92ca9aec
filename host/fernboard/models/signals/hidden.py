"""Hidden variable interpolation (section 4.6): a second track, z, that is made and thrown away.

Maps and hidden data are fitted in turn, and the round with the best attractor is kept. The thesis
starts from a constant z, which makes eq. 4.50 singular; here it is a circular shift of the signal
(section 3.1.2). Its test of contraction, on a determinant, does not ensure an attractor; here each
row of eq. 4.52 is bounded.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr

from fernboard.formats.fern.distributions import Integers
from fernboard.models.signals.affine import Affine, Reals
from fernboard.models.signals.collage import sums_between
from fernboard.models.signals.curve import Curve, Taps, locate
from fernboard.models.signals.solving import solve

ROUNDS = 8
_LEAST_SCALE = 1e-3  # eqs. 4.56 and 4.57 divide by h; below this, z is mostly left as it is
_SOLVER_STEPS = 12


class Hidden(Affine):
    """Eq. 3.8. The scales are d and h for the signal, and l and m for z."""

    tracks = 2
    corners = np.array([[-1.0, 0], [1, 0], [0, -1], [0, 1]])


_FORM = Hidden()


def fit_tracks(
    tracks: Reals, points: Integers, independent: bool, step: float = 0
) -> tuple[Curve, float]:
    """Return maps for given hidden data (eqs. 4.50 and 4.58), and the signal's collage error."""
    form, only = _FORM, np.zeros(1, np.int64)
    shown, errors = solve(form, sums_between(form, tracks, points, only), False, step)
    if independent:
        own, _ = solve(Affine(), sums_between(Affine(), tracks[1:], points, only), False, step)
        own = np.insert(own, form.free, 0, axis=1)
    else:
        own, _ = solve(form, sums_between(form, tracks, points, only, 1), False, step)
    parameters = np.stack([shown[..., 0].T, own[..., 0].T])
    return Curve(form, points, only.repeat(len(shown)), parameters), float(errors.sum())


class _Wants(NamedTuple):
    """For each sample j: h · z[n] should be `missing`, and z[j] should be m · z[n] + `rest`."""

    taps: Taps
    z: Reals
    h: Reals
    m: Reals
    missing: Reals
    rest: Reals

    def reading(self) -> sparse.csr_array:
        """Return the matrix that takes z to z[n]."""
        (below, part), length = self.taps, len(self.z)
        columns, weights = np.stack([below, below + 1], 1), np.stack([1 - part, part], 1)
        entries = weights.ravel(), columns.ravel(), 2 * np.arange(length + 1)
        return sparse.csr_array(entries, (length, length))


def _optimal(wants: _Wants) -> Reals:
    """Least squares over all the maps at once (eq. 4.54), by conjugate gradients."""
    reading, same = wants.reading(), sparse.eye_array(len(wants.z))
    matrix = sparse.vstack([reading * wants.h[:, None], same - reading * wants.m[:, None]])
    targets = np.concatenate([wants.missing, wants.rest])
    return lsqr(matrix.tocsr(), targets, x0=wants.z, iter_lim=_SOLVER_STEPS)[0]


def _quick_domain(wants: _Wants) -> Reals:
    """Eq. 4.57. Where several maps read one sample, each counts by the square of its h."""
    spread, least = wants.reading().T, _LEAST_SCALE**2
    return (spread @ (wants.h * wants.missing) + least * wants.z) / (spread @ wants.h**2 + least)


def _quick_range(wants: _Wants) -> Reals:
    """Eq. 4.56."""
    least = _LEAST_SCALE**2
    read = (wants.h * wants.missing + least * wants.taps.read(wants.z)) / (wants.h**2 + least)
    return wants.m * read + wants.rest


class Way(NamedTuple):
    improve: Callable[[_Wants], Reals]
    independent: bool = False  # l is 0, so z does not depend on the signal
    rounds: int = ROUNDS

    def data(self, signal: Reals, points: Integers) -> Iterator[tuple[Reals, Curve]]:
        """Yield the signal with hidden data, and the maps for both: at first, and each round."""
        tracks = np.stack([signal, np.roll(signal, len(signal) // 2)])
        yield tracks, (curve := fit_tracks(tracks, points, self.independent)[0])
        owners, u = locate(points, len(signal))
        taps = curve.taps(owners, u)
        for _ in range(self.rounds):
            of_x, of_z = curve.parameters[:, -2:, owners].swapaxes(0, 1)
            made = curve.condensed(owners, u) + of_x * taps.read(signal)
            z = self.improve(_Wants(taps, tracks[1], of_z[0], of_z[1], signal - made[0], made[1]))
            z = z - z.mean()
            tracks = np.stack([signal, z / (abs(z).max() or 1)])
            yield tracks, (curve := fit_tracks(tracks, points, self.independent)[0])


WAYS = {
    "optimal": Way(_optimal),
    "quick-domain": Way(_quick_domain),
    "quick-range": Way(_quick_range),
    "independent": Way(_quick_domain, independent=True),
    "non-iterative": Way(_quick_domain, independent=True, rounds=1),
}
