"""How much an error at each node matters to the eye: less where the picture is busy, or bright."""

import functools

import numpy as np
from numpy.typing import NDArray

from fernboard.encoder.pyramid.bands import bands
from fernboard.encoder.pyramid.tunings import PlaneTuning
from fernboard.formats.fern.pyramid_marks import Shorts
from fernboard_kernels.arithmetic import BLACK, GREY_LEVEL

Floats = NDArray[np.float32]

_CALM = 30  # squared grey levels of activity, under which little is masked
_FLARE = 32  # grey levels, under which darker is no easier to see in
_DROPPED_BITS = 19  # of a float32, which leaves 16 steps to an octave
_ONE = int(np.float32(1).view(np.int32)) >> _DROPPED_BITS
_REACH = 16 * 24  # of those steps, to either side of 1


@functools.lru_cache(maxsize=32)
def _powers(exponent: float) -> Floats:
    bases = (np.arange(_ONE - _REACH, _ONE + _REACH, dtype=np.int32) << _DROPPED_BITS).view("f4")
    # Machines differ in the last bit of a power, and that must not reach the file.
    return np.array([float(f"{base**exponent:.4g}") for base in bases.tolist()], np.float32)


def power(bases: Floats, exponent: float) -> Floats:
    """Return a rough power of positive numbers."""
    out = np.empty_like(bases)
    for rows in bands(*bases.shape):
        places = (bases[rows].view(np.int32) >> _DROPPED_BITS) - (_ONE - _REACH)
        out[rows] = _powers(exponent).take(places, mode="clip")
    return out


def _blurred(values: Floats) -> Floats:
    padded, out = np.pad(values, 1, mode="edge"), np.empty_like(values)
    for rows in bands(*values.shape):
        wide = padded[rows.start : rows.stop + 2]
        sums = wide[:-2] + wide[2:] + 2 * wide[1:-1]
        out[rows] = (sums[:, :-2] + sums[:, 2:] + 2 * sums[:, 1:-1]) * np.float32(1 / 16)
    return out


def activities(details: list[Shorts]) -> list[Floats]:
    """Return the variance round each node of each level, in squared grey levels."""
    unit = np.float32(GREY_LEVEL**-2)
    squares = ([np.square(band, dtype=np.float32) for band in level] for level in details)
    return [_blurred((across + down + diagonal) * unit) for across, down, diagonal in squares]


def weights(activity: list[Floats], luma: list[Shorts], tuning: PlaneTuning) -> list[Floats]:
    """Return the weights of each level, given its activity and the means of its luma."""
    levels = []
    for level, (own, means) in enumerate(zip(activity, luma, strict=True), 1):
        if level < len(activity):
            above = activity[level].repeat(2, 0).repeat(2, 1)[: len(own), : own.shape[1]]
            own = own + np.float32(tuning.coarser) * above
        weight = power(own / np.float32(_CALM) + 1, -tuning.masking)
        weight += np.float32(tuning.spread) * (_blurred(weight) - weight)
        light = np.maximum(means - np.float32(BLACK), 0) + _FLARE * GREY_LEVEL
        levels.append(weight * power(light / np.float32(_FLARE * GREY_LEVEL - BLACK), -tuning.dark))
    return levels
