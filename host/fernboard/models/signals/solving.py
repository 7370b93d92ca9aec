"""Finds maps' parameters by least squares, with relaxed or pinned ends, under contraction.

The thesis discards a map that does not contract. Here it becomes the best one that does, so a form
that has all the terms of another never has the larger collage error.
"""

import functools
import itertools
from typing import NamedTuple

import numpy as np

from fernboard.models.signals.affine import STEEPEST, Affine, Reals

_RIDGE = 1e-13  # a map may have fewer samples than parameters
_SLACK = 1e-12  # for rounding, on the edge of what contracts


class Sums(NamedTuple):
    """Normal equations for groups of maps. The maps of a group have the same features.

    The features are 1 − u, u, the shapes and the terms: one for each parameter.
    """

    gram: Reals  # [group, feature, feature]
    cross: Reals  # [group, feature, map]: with the samples that are wanted
    energy: Reals  # [group, map]: of those
    feature_ends: Reals  # [group, end, feature]
    wanted_ends: Reals  # [group, end, map]


def solve(form: Affine, sums: Sums, pinned: bool, step: float = 0) -> tuple[Reals, Reals]:
    """Return the parameters, as [group, parameter, map], and the collage errors (eq. 3.5).

    With a `step` they are multiples of it, and the rest make up for the rounding of the scales.
    """
    gram, cross, free = sums.gram, sums.cross, form.free
    if pinned:  # eq. 3.3 gives left and right, once the others are known
        others = np.tile(np.eye(form.parameters)[:, 2:], (len(gram), 1, 1))
        others[:, :2] = -sums.feature_ends[..., 2:]
        cross = others.mT @ (cross - gram[..., :2] @ sums.wanted_ends)
        gram, free = others.mT @ gram @ others, free - 2
    gram = gram + _RIDGE * sums.gram[:, :1, :1] * np.eye(gram.shape[1])
    inverse = np.linalg.inv(gram[:, :free, :free])
    alone, lost = inverse @ cross[:, :free], inverse @ gram[:, :free, free:]
    linked = gram[:, free:, :free]
    scales = _contractive(
        form, gram[:, free:, free:] - linked @ lost, cross[:, free:] - linked @ alone
    )
    if step:
        nearest = np.rint(scales / step) * step
        safe = form.steepness(nearest.swapaxes(0, 1))[:, None] <= STEEPEST
        scales = np.where(safe, nearest, np.trunc(scales * (1 - 2 * _SLACK) / step) * step)
    found = np.concatenate([alone - lost @ scales, scales], axis=1)
    if pinned:
        found = np.concatenate([sums.wanted_ends + others[:, :2] @ found, found], axis=1)
    if step:
        found = np.rint(found / step) * step
    return found, sums.energy + (found * (sums.gram @ found - 2 * sums.cross)).sum(axis=1)


def _contractive(form: Affine, gram: Reals, cross: Reals) -> Reals:
    """Return the best scales whose steepness is within the limit."""
    if gram.shape[1] == 1:
        return (cross / np.maximum(gram, _RIDGE)).clip(-STEEPEST, STEEPEST)
    # The best lies inside the set, or else is the best on a plane, line or point of its corners.
    origins, spans = _flats(form)
    gram, cross = gram[:, None], cross[:, None]
    within = spans.mT @ gram @ spans + _RIDGE * np.eye(spans.shape[2])
    tried = origins + spans @ np.linalg.inv(within) @ spans.mT @ (cross - gram @ origins)
    errors = (tried * (gram @ tried - 2 * cross)).sum(axis=2)
    errors[~(form.steepness(np.moveaxis(tried, 2, 0)) <= STEEPEST * (1 + _SLACK))] = np.inf
    return np.take_along_axis(tried, errors.argmin(axis=1)[:, None, None], axis=1)[:, 0]


@functools.lru_cache(maxsize=16)
def _flats(form: Affine) -> tuple[Reals, Reals]:
    """Return the whole space, and each flat of corners on the set's edge: origins and axes."""
    size = form.corners.shape[1]
    origins, spans = [np.zeros(size)], [np.eye(size)]
    for count in range(1, size + 1):
        for chosen in map(np.array, itertools.combinations(form.corners, count)):
            if form.steepness(chosen.mean(axis=0)) > 1 - _SLACK:
                origins.append(chosen[0] * STEEPEST)
                spans.append(np.pad((chosen[1:] - chosen[0]).T, ((0, 0), (0, size + 1 - count))))
    return np.array(origins)[..., None], np.array(spans)
