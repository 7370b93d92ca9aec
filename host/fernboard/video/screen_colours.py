"""Makes decoded pixels fit for a screen, at video rates: lays them over white, and gives sRGB."""

import numpy as np
from numpy.typing import NDArray

from fernboard.images import icc
from fernboard.images.alpha import has_alpha
from fernboard_kernels.jit import inline, kernel, signed
from fernboard_kernels.plan import Pixels

_COLOURS = _KNOWN = 1 << 24  # that bit is set in an entry of the table, over its three bytes


class ScreenColours:
    """It gives `icc.as_srgb` of `alpha.over_white`, which take too long for every frame.

    A profile is asked once about each colour. The table takes memory only where it is used.
    """

    def __init__(self, profile: bytes | None) -> None:
        self._profile = profile
        self._table = np.zeros(_COLOURS if profile else 0, np.int32)

    def __call__(self, pixels: Pixels) -> Pixels:
        """Return them in the shape (height, width, 1 or 3)."""
        pixels = np.ascontiguousarray(np.atleast_3d(pixels))
        if has_alpha(pixels):
            seen = np.empty((*pixels.shape[:2], pixels.shape[2] - 1), np.uint8)
            (_grey_over_white if seen.shape[2] == 1 else _over_white)(pixels.ravel(), seen.ravel())
            pixels = seen
        if not self._profile:
            return pixels
        if pixels.shape[2] == 1:
            return icc.as_srgb(np.arange(256, dtype=np.uint8)[None], self._profile)[0].take(pixels)
        shown, new = np.empty_like(pixels), np.empty(pixels.size // 3, "<i4")
        if count := _look_up(pixels.ravel(), self._table, shown.ravel(), new):
            colours = new[:count].view(np.uint8).reshape(1, count, 4)[..., :3]
            answers = icc.as_srgb(colours, self._profile)[0].astype(np.int32)
            self._table[new[:count]] = answers @ (1, 1 << 8, 1 << 16) + _KNOWN
            _look_up(pixels.ravel(), self._table, shown.ravel(), new)
        return shown


@kernel
def _look_up(pixels: Pixels, table: NDArray[np.int32], out: Pixels, new: NDArray[np.int32]) -> int:
    """List the colours that the table lacks, each once, and return how many there are."""
    count = 0
    for number in range(len(new)):
        at = 3 * number
        colour = signed(pixels[at]) | signed(pixels[at + 1]) << 8 | signed(pixels[at + 2]) << 16
        entry = table[colour]
        if not entry:
            table[colour], new[count] = 1, colour
            count += 1
        out[at], out[at + 1], out[at + 2] = entry & 255, entry >> 8 & 255, entry >> 16 & 255
    return count


@kernel
def _over_white(pixels: Pixels, out: Pixels) -> None:
    for number in range(len(pixels) // 4):
        for channel in range(3):
            out[3 * number + channel] = _seen(pixels[4 * number + channel], pixels[4 * number + 3])


@kernel
def _grey_over_white(pixels: Pixels, out: Pixels) -> None:
    for number in range(len(out)):
        out[number] = _seen(pixels[2 * number], pixels[2 * number + 1])


@inline
def _seen(colour: int, alpha: int) -> int:
    ink = (255 - signed(colour)) * signed(alpha) + 128
    return 255 - (ink + (ink >> 8) >> 8)  # over 255, rounded
