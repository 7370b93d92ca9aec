"""Back-pressure: the cycles in which the host holds a board up.

A 32-bit linear congruential generator steps once a cycle. While its top byte is under a threshold
the host takes no pixels; while the next byte is, it gives no bytes, passes or maps, and
takes no fetches.
"""

from collections.abc import Iterator

from fernboard_hw.board.parameters import ParameterError

MULTIPLIER, INCREMENT = 1664525, 1013904223
SEED = 0xFFFF_FFFF
_MOST = 0.99


def threshold(back_pressure: float) -> int:
    """Return the threshold that holds each side up for this fraction of the cycles."""
    if not 0 <= back_pressure <= _MOST:
        raise ParameterError(f"back-pressure must be from 0 to {_MOST}, not {back_pressure:g}")
    return round(256 * back_pressure)


def turns(threshold: int) -> Iterator[tuple[bool, bool]]:
    """Yield, for each cycle, whether the host takes and whether it gives."""
    noise = SEED
    while True:
        yield noise >> 24 >= threshold, noise >> 16 & 0xFF >= threshold
        noise = (noise * MULTIPLIER + INCREMENT) & 0xFFFF_FFFF
