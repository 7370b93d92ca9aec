"""How much an error at each node matters to the eye: less where the picture is busy, or bright."""

import functools

import numpy as np
from numpy.typing import NDArray

from fernboard.encoder.pyramid.tunings import PlaneTuning
from fernboard.formats.fern.pyramid_marks import Shorts
from fernboard_kernels.arithmetic import BLACK, GREY_LEVEL
from fernboard_kernels.jit import allocating_kernel, helper, hot_kernel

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
    out = np.array(bases, order="C")
    _raise(out.reshape(-1), _powers(exponent))
    return out


@hot_kernel
def _raise(bases: Floats, powers: Floats) -> None:
    _raise_all(bases, powers)


@helper
def _raise_all(bases: Floats, powers: Floats) -> None:
    bits = bases.view(np.int32)
    for at in range(len(bases)):
        place = (bits[at] >> _DROPPED_BITS) - (_ONE - _REACH)
        bases[at] = powers[np.uint64(min(max(place, 0), 2 * _REACH - 1))]


@helper
def _blur(values: Floats, sums: Floats, out: Floats) -> None:
    """`sums` is room for a row and its two ends."""
    (height, width), two = values.shape, np.float32(2)
    for y in range(height):
        above, own, below, row = (
            values[max(y - 1, 0)],
            values[y],
            values[min(y + 1, height - 1)],
            out[y],
        )
        for x in range(width):
            sums[x + 1] = above[x] + below[x] + two * own[x]
        sums[0], sums[width + 1] = sums[1], sums[width]
        for x in range(width):
            row[x] = (sums[x] + sums[x + 2] + two * sums[x + 1]) * np.float32(1 / 16)


def activities(details: list[Shorts]) -> list[Floats]:
    """Return the variance round each node of each level, in squared grey levels."""
    return list(map(_activity, details))


@allocating_kernel
def _activity(details: Shorts) -> Floats:
    energies: Floats = np.empty(details.shape[1:], np.float32)
    for y in range(len(energies)):
        for x in range(energies.shape[1]):
            h, v, d = (
                np.float32(details[0, y, x]),
                np.float32(details[1, y, x]),
                np.float32(details[2, y, x]),
            )
            energies[y, x] = (h * h + v * v + d * d) * np.float32(1 / GREY_LEVEL**2)
    out = np.empty_like(energies)
    _blur(energies, np.empty(out.shape[1] + 2, np.float32), out)
    return out


def weights(activity: list[Floats], luma: list[Shorts], tuning: PlaneTuning) -> list[Floats]:
    """Return the weights of each level, given its activity and the means of its luma."""
    shares, powers = (
        (tuning.coarser, tuning.spread),
        (_powers(-tuning.masking), _powers(-tuning.dark)),
    )
    aboves = [*activity[1:], np.zeros((1, 1), np.float32)]
    return [_weights(*each, *shares, *powers) for each in zip(activity, aboves, luma, strict=True)]


@allocating_kernel
def _weights(
    activity: Floats, above: Floats, means: Shorts, coarser: float, spread: float, masking: Floats,
    dark: Floats,
) -> Floats:  # fmt: skip
    (height, width), weight, light = (
        activity.shape,
        np.empty_like(activity),
        np.empty_like(activity),
    )
    flare, mid = np.float32(_FLARE * GREY_LEVEL), np.float32(_FLARE * GREY_LEVEL - BLACK)
    for y in range(height):
        for x in range(width):
            own = activity[y, x] + np.float32(coarser) * above[y >> 1, x >> 1]
            weight[y, x] = own / np.float32(_CALM) + np.float32(1)
        for x in range(width):
            light[y, x] = (np.float32(max(means[y, x] - BLACK, 0)) + flare) / mid
    _raise_all(weight.reshape(-1), masking)
    _raise_all(light.reshape(-1), dark)
    out = np.empty_like(weight)
    _blur(weight, np.empty(width + 2, np.float32), out)
    for y in range(height):
        for x in range(width):
            own = weight[y, x]
            out[y, x] = (own + np.float32(spread) * (out[y, x] - own)) * light[y, x]
    return out
