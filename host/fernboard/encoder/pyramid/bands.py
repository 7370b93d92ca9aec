"""Cuts work on a large level into bands of rows, so that NumPy's temporaries stay in the cache."""

from collections.abc import Iterator

_SAMPLES = 1 << 15


def bands(height: int, width: int) -> Iterator[slice]:
    rows = max(_SAMPLES // width, 16)
    return (slice(top, min(top + rows, height)) for top in range(0, height, rows))
