"""The colour spaces that files name with a few numbers in place of an ICC profile."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Reals = NDArray[np.floating]
Primaries = tuple[float, ...]  # x and y of white, red, green and blue, in the order of PNG's cHRM

_D65 = 0.3127, 0.3290
_P3 = 0.68, 0.32, 0.265, 0.69, 0.15, 0.06
SRGB: Primaries = (*_D65, 0.64, 0.33, 0.30, 0.60, 0.15, 0.06)
# By their numbers in ITU-T H.273. Those of BT.601 are shown as sRGB's, and so are its curves.
_PRIMARIES = {
    4: (0.310, 0.316, 0.67, 0.33, 0.21, 0.71, 0.14, 0.08),
    8: (0.310, 0.316, 0.681, 0.319, 0.243, 0.692, 0.145, 0.049),
    9: (*_D65, 0.708, 0.292, 0.170, 0.797, 0.131, 0.046),
    11: (0.314, 0.351, *_P3),
    12: (*_D65, *_P3),
}
_GAMMAS = {5: 2.8, 8: 1.0, 17: 2.6}
_FLAT_CURVES = {9: "logarithmic", 10: "logarithmic", 16: "HDR", 18: "HDR"}


class ColourSpace(NamedTuple):
    primaries: Primaries = SRGB
    gamma: float | None = None  # light is a sample to this power; None stands for sRGB's curve
    notes: tuple[str, ...] = ()


ADOBE_RGB = ColourSpace((*_D65, 0.64, 0.33, 0.21, 0.71, 0.15, 0.06), 563 / 256)


def from_code_points(primaries: int, curve: int) -> ColourSpace:
    """Return the space of a video, of an AVIF or HEIF's nclx, or of a PNG's cICP."""
    if curve in _FLAT_CURVES:
        note = f"it is {_FLAT_CURVES[curve]}, and is not tone-mapped: it will look pale"
        return ColourSpace(notes=(note,))
    return ColourSpace(_PRIMARIES.get(primaries, SRGB), _GAMMAS.get(curve))


def from_png(gamma: object, primaries: object) -> ColourSpace:
    """Return the space of gAMA and cHRM. Like viewers, it passes over nonsense."""
    power = 1 / gamma if isinstance(gamma, float) and 0.1 <= gamma <= 10 else None
    if power and abs(power - 2.2) < 0.06:  # as most programs spell sRGB
        power = None
    if isinstance(primaries, tuple) and len(primaries) == 8 and min(primaries[1::2]) > 0:
        corners = _xyz(primaries)
        if (
            np.abs(np.subtract(primaries, SRGB)).max() > 0.005
            and max(primaries) <= 1
            and abs(np.linalg.det(corners[:, 1:])) > 0.01
            and np.linalg.solve(corners[:, 1:], corners[:, 0]).min() > 0  # white is inside
        ):
            return ColourSpace(primaries, power)
    return ColourSpace(SRGB, power)


def _xyz(primaries: Primaries) -> Reals:
    x, y = np.reshape(primaries, (4, 2)).T
    return np.array([x / y, y / y, (1 - x - y) / y])


def to_xyz(primaries: Primaries) -> Reals:
    """Return the matrix that takes linear RGB to CIE XYZ."""
    corners = _xyz(primaries)
    return corners[:, 1:] * np.linalg.solve(corners[:, 1:], corners[:, 0])


def srgb_of_light(light: Reals) -> Reals:
    """IEC 61966-2-1, from 0 to 1."""
    return np.where(light > 0.0031308, 1.055 * light ** (1 / 2.4) - 0.055, 12.92 * light)


def light_of_srgb(samples: Reals) -> Reals:
    return np.where(samples > 0.04045, ((samples + 0.055) / 1.055) ** 2.4, samples / 12.92)
