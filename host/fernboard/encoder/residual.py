"""Finds the residuals of a lossless file: fits each channel's predictor, and runs it."""

import numpy as np
from numpy.typing import NDArray

from fernboard.decoder.residual import NEIGHBOURS, WEIGHT_BITS, each_channel, order, residual_of
from fernboard.formats.fern.residual import OWN_WEIGHTS, write_residual
from fernboard_kernels.plan import Pixels

_SAMPLES = 1 << 16  # pixels that a fit looks at
_ROUNDS = 3
_GOLDEN = 0x9E3779B1  # a stride through the picture that falls in with no pattern


def encode_residuals(pixels: Pixels, decoded: Pixels) -> list[bytes]:
    """Return the coded residual of each channel. `decoded` becomes a copy of `pixels`."""
    coded, channels = [], order(pixels.shape[2])

    def exact(number: int, guides: Pixels) -> Pixels:
        plane, residual = np.array(pixels[..., channels[number]], order="C"), None
        if (plane != guides[0, 1:-1, 1 : plane.shape[1] + 1]).any():
            residual = residual_of(plane, guides, _fit(plane, guides))
        coded.append(write_residual(residual))
        return plane

    each_channel(decoded, exact)
    return coded


def _fit(plane: Pixels, guides: Pixels) -> NDArray[np.int16]:
    """Return weights that make the sum of the errors' magnitudes small, as their bits then are.

    Every sum is of whole numbers, and exact, so that all machines find the same weights.
    """
    height, width = plane.shape
    y, x = np.divmod(np.arange(min(plane.size, _SAMPLES)) * _GOLDEN % plane.size, width)

    def residual(down: int, across: int) -> NDArray[np.float64]:
        row, column = y + down, x + across
        inside = (row >= 0) & (column >= 0) & (column < width)
        known = plane[row.clip(0, height - 1), column.clip(0, width - 1)].astype(float)
        return (known - guides[0, row + 1, column + 1]) * inside

    columns = [residual(*each) for each in NEIGHBOURS[:OWN_WEIGHTS]]
    for guide in guides:
        centre = guide[y + 1, x + 1].astype(float)
        columns += [guide[y + 1 + down, x + 1 + across] - centre for down, across in NEIGHBOURS]
    features, wanted, trust = np.array(columns), residual(0, 0), np.ones(len(y))
    unit, most = 1 << WEIGHT_BITS, np.iinfo(np.int16).max
    for _ in range(_ROUNDS):
        trusted = features * trust
        solved = np.linalg.solve(trusted @ features.T + np.eye(len(features)), trusted @ wanted)
        weights = np.rint(solved * unit).clip(-most, most)
        trust = 64 * unit // (abs(wanted * unit - weights @ features) + unit // 2) + 1
    return weights.astype(np.int16)
