"""The terms of a map that need no domain: two tilts (eq. 5.9) and two sines (eq. 6.8).

Each has its mean taken out, so with the constant they are orthonormal, and the weight of one does
not depend on the others.
"""

import functools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fernboard.models.pictures.blocks import Reals

TILTS, SHAPES = 2, 4  # in the order: tilt in x, tilt in y, sine in x, sine in y


def _profiles(side: int, factor: int) -> Reals:
    places = (np.arange(side * factor) + 0.5) / factor - 0.5
    both = np.stack([places, np.sin(np.pi * places / (side - 1))])
    return both - both.mean(axis=1, keepdims=True)


def shaped(weights: Reals, width: int, height: int, factor: int = 1) -> Reals:
    """Return [block, y, x], given [block, shape]."""
    across, down = (
        weights[:, axis::2]
        / (np.linalg.norm(_profiles(side, 1), axis=1) * other**0.5)
        @ _profiles(side, factor)
        for axis, (side, other) in enumerate([(width, height), (height, width)])
    )
    return across[:, None, :] + down[:, :, None]


@functools.cache
def vectors(width: int, height: int) -> Reals:
    """Return [vector, sample]: the constant, and then the shapes."""
    shapes = shaped(np.eye(SHAPES), width, height).reshape(SHAPES, -1)
    found = np.vstack([np.full(width * height, (width * height) ** -0.5), shapes])
    found.setflags(write=False)
    return found


def without(blocks: NDArray[Any], width: int, height: int, count: int) -> Reals:
    """Project [..., sample] away from the constant and so many shapes (eq. 6.22)."""
    fixed = vectors(width, height)[: 1 + count].astype(blocks.dtype)
    return blocks - blocks @ fixed.T @ fixed
