"""Fits maps to a signal: between given points, or between every two samples."""

import itertools
from collections.abc import Callable

import numpy as np
from scipy import fft

from fernboard.formats.fern.distributions import Integers
from fernboard.models.signals.affine import Affine, Reals
from fernboard.models.signals.curve import Curve, Taps, locate
from fernboard.models.signals.solving import Sums, solve

_AT_ONCE = 1 << 16  # samples, over all the variants that are tried together


def _features(form: Affine, tracks: Reals, variants: Integers, u: Reals, steps: object) -> Reals:
    """Return [variant, feature, sample]."""
    length = tracks.shape[1]
    addresses = np.atleast_2d(form.addresses(variants[:, None], u, steps, length - 1))
    terms = form.terms(u, Taps.at(addresses, length).read(tracks))
    return np.stack(np.broadcast_arrays(1 - u, u, *form.shapes(u), *terms), axis=1)


def sums_between(
    form: Affine, tracks: Reals, points: Integers, variants: Integers, track: int = 0
) -> Sums:
    """Return the equations for one track of each map. The groups go by variant, then by map."""
    owners, u = locate(points, tracks.shape[1])
    steps, wanted, count = np.diff(points), tracks[track], form.parameters
    rows = [*_features(form, tracks, variants, u, steps[owners]).swapaxes(0, 1), wanted]
    products: Reals = np.empty((len(variants), len(steps), count + 1, count + 1))
    for i, j in itertools.combinations_with_replacement(range(count + 1), 2):
        total = np.add.reduceat(rows[i] * rows[j], points[:-1], axis=-1)
        products[..., i, j] = products[..., j, i] = total
    products = products.reshape(-1, count + 1, count + 1)
    ends = _features(form, tracks, variants, np.tile([0.0, 1.0], len(steps)), steps.repeat(2))
    values = np.tile(np.stack([wanted[points[:-1]], wanted[points[1:]]], 1), (len(variants), 1))
    return Sums(
        products[:, :-1, :-1],
        products[:, :-1, -1:],
        products[:, -1, -1:],
        ends.mT.reshape(-1, 2, count),
        values[..., None],
    )


def fit_between(
    form: Affine, pinned: bool, signal: Reals, points: Integers, step: float = 0
) -> tuple[Curve, float]:
    """Return the maps of least collage error, each with its best variant; and that error."""
    maps = len(points) - 1
    least, chosen = np.full(maps, np.inf), np.zeros(maps, np.int64)
    parameters = np.zeros((maps, form.parameters))
    together = max(_AT_ONCE // len(signal), 1)
    for variants in np.split(np.arange(form.variants), range(together, form.variants, together)):
        found, errors = solve(
            form, sums_between(form, signal[None], points, variants), pinned, step
        )
        best = errors.reshape(-1, maps).argmin(axis=0)
        rows = best * maps + np.arange(maps)
        better = errors[rows, 0] < least
        rows, chosen[better] = rows[better], variants[best[better]]
        least[better], parameters[better] = errors[rows, 0], found[rows, :, 0]
    return Curve(form, points, chosen, parameters.T[None]), float(least.sum())


def all_errors(form: Affine, pinned: bool, signal: Reals, tick: Callable[[float], None]) -> Reals:
    """Return [first point, second point]: the collage error of the best map between them.

    Maps of one length read the same samples, so one correlation serves them all.
    """
    length, size = len(signal), fft.next_fast_len(len(signal), real=True)
    table, spectrum = np.full((length, length), np.inf), fft.rfft(signal, size)
    energies = np.concatenate([[0], np.cumsum(signal * signal)])
    for steps in range(1, length - 1):
        u, firsts = np.arange(steps + 1) / steps, np.arange(length - steps)
        features = _features(form, signal[None], np.arange(form.variants), u, steps)
        own, last = features[..., :-1], features[..., -1:]
        cross = fft.irfft(fft.rfft(own, size).conj() * spectrum, size)[..., : len(firsts)]
        energy, ends = energies[firsts + steps] - energies[firsts], features[..., [0, -1]].mT
        values = signal[np.stack([firsts, firsts + steps])][None]
        sums = Sums(own @ own.mT, cross, energy[None], ends, values)
        table[firsts, firsts + steps] = solve(form, sums, pinned)[1].min(axis=0)
        # The last map also makes the sample at its second point.
        cross, energy = cross[..., -1:] + last * signal[-1], energy[None, -1:] + signal[-1] ** 2
        sums = Sums(features @ features.mT, cross, energy, ends, values[..., -1:])
        table[firsts[-1], -1] = solve(form, sums, pinned)[1].min()
        tick(steps / length)
    return table
