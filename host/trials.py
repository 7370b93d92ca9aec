"""Holds devices to the bytes of the reference, with jobs that reach every kernel and path."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from fernboard.decoding import decode_batch
from fernboard.errors import FernError
from fernboard.fern.container import KINDS
from fernboard.loading import load
from fernboard.random_files import STYLES, random_file


class Trial(NamedTuple):
    """A batch of random files, of both kinds and every style, and the options to decode it with."""

    size: tuple[int, int]
    channels: int
    options: dict[str, Any]


def _trials() -> Iterator[Trial]:
    # Few enough samples for one work-group, and then too many.
    for size, scales in (((45, 30), (1 / 256, 1 / 4, 1, 2, 16)), ((300, 148), (1 / 2, 1, 2))):
        for number, scale in enumerate(scales):
            yield Trial(size, 1, {"scale": scale})
            yield Trial(size, 2 + number % 3, {"scale": scale})
            if scale <= 2:
                options = {"scale": scale, "method": "iterate", "iterations": 2 + number}
                yield Trial(size, 1, options)
    yield Trial((1, 1), 4, {})
    yield Trial((263, 150), 3, {"iterations": 0})
    yield Trial((263, 150), 1, {"method": "iterate"})
    yield Trial((1030, 700), 1, {})  # more than a slice of pinned memory


def first_faults(
    devices: Sequence[str], progress: Callable[[float], None] | None = None
) -> dict[str, str | None]:
    """Return, for each device's id, what it first got wrong; or None."""
    faults: dict[str, str | None] = dict.fromkeys(devices)
    trials = list(_trials())
    for seed, (size, channels, options) in enumerate(trials):
        sound = [device for device in devices if faults[device] is None]
        if not sound:
            break
        codes = [
            load(random_file(seed, kind, style, size, channels))
            for kind in KINDS
            for style in STYLES
        ]
        expected = decode_batch(codes, backend="reference", **options)
        job = f"{size[0]}x{size[1]}x{channels} with {options or 'no options'}"
        for device in sound:
            try:
                # The second time, the maps are on the device already.
                for count in (len(codes), 1):
                    actual = decode_batch(codes[:count], device=device, **options)
                    if wrong := np.count_nonzero(actual != expected[:count]):
                        raise FernError(
                            f"{wrong:,} of {actual.size:,} bytes differ from the reference;"
                            " update its driver, or choose another device"
                        )
            except FernError as error:
                faults[device] = f"decoding {job}: {error}"
        if progress:
            progress((seed + 1) / len(trials))
    return faults
