"""A system of maps between interpolation points, and its attractor."""

from typing import NamedTuple

import numpy as np

from fernboard.formats.fern.distributions import Integers
from fernboard.models.signals.affine import Affine, Reals

_SETTLED = 1e-10
_MOST_ITERATIONS = 2000  # the steepest map has settled by then


class Taps(NamedTuple):
    """Reads tracks between their samples, by a weighted mean of the two nearest (section 3.2)."""

    below: Integers
    part: Reals

    @classmethod
    def at(cls, addresses: Reals, length: int) -> "Taps":
        below = addresses.astype(np.int64).clip(0, length - 2)
        return cls(below, addresses - below)

    def read(self, tracks: Reals) -> Reals:
        low = tracks.take(self.below, axis=-1)
        return low + (tracks[..., 1:].take(self.below, axis=-1) - low) * self.part


def locate(points: Integers, length: int) -> tuple[Integers, Reals]:
    """Return the map and the `u` of each of so many samples. A point starts the map after it."""
    places = np.arange(length) * points[-1] / (length - 1)
    owners = np.searchsorted(points[1:-1], places, side="right")
    return owners, (places - points[owners]) / np.diff(points)[owners]


class Curve(NamedTuple):
    form: Affine
    points: Integers  # from 0 to the last sample
    variants: Integers  # [map]
    parameters: Reals  # [track, parameter, map]

    def taps(self, owners: Integers, u: Reals) -> Taps:
        """Return what the samples read, given what `locate` has found."""
        last, steps = int(self.points[-1]), np.diff(self.points)[owners]
        addresses = self.form.addresses(self.variants[owners], u, steps, last)
        return Taps.at(addresses * ((len(u) - 1) / last), len(u))

    def condensed(self, owners: Integers, u: Reals) -> Reals:
        """Return [track, sample]: the part of the maps that does not depend on the signal."""
        shapes = enumerate([1 - u, u, *self.form.shapes(u)])
        return sum((self.parameters[:, n, owners] * shape for n, shape in shapes), np.zeros(1))

    def attractor(self, length: int, start: Reals | None = None, change: float = _SETTLED) -> Reals:
        """Return [track, sample] at two samples or more, by the deterministic algorithm."""
        owners, u = locate(self.points, length)
        taps, fixed = self.taps(owners, u), self.condensed(owners, u)
        scales = self.parameters[:, self.form.free :, owners].swapaxes(0, 1)
        tracks = fixed if start is None else start
        for _ in range(_MOST_ITERATIONS):
            terms, before = self.form.terms(u, taps.read(tracks)), tracks
            tracks = sum((scale * term for scale, term in zip(scales, terms, strict=True)), fixed)
            if abs(tracks - before).max() < change:
                break
        return tracks
