"""Checks that devices are bit-exact, with jobs that reach every kernel and path."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from fernboard.api.batch import decode_batch
from fernboard.api.load import load
from fernboard.core.errors import FernError
from fernboard.diagnostics.stress_clips import random_clip
from fernboard.diagnostics.stress_files import (
    FILE_KINDS,
    STYLES,
    SYSTEM_KINDS,
    random_file,
    random_system,
)
from fernboard.video.clip import frames

_LONGEST_MARS = 512  # pixels a side: Python writes these files slowly


class Trial(NamedTuple):
    """A batch of random files, of every kind and style, and the options to decode it with."""

    size: tuple[int, int]
    channels: int
    options: dict[str, Any]

    def sources(self, seed: int) -> list[Any]:
        return [
            load(random_file(seed, kind, style, self.size, self.channels))
            for number, kind in enumerate(FILE_KINDS)
            for style in (
                STYLES
                if kind in ("native", "classic", "pyramid")
                else [STYLES[(seed + number) % len(STYLES)]]
            )
            if kind != "mars" or (self.channels == 1 and max(self.size) < _LONGEST_MARS)
        ]

    def __str__(self) -> str:
        return f"{self.size[0]}x{self.size[1]}x{self.channels} with {self.options or 'no options'}"


class SystemTrial(NamedTuple):
    """Global systems of every kind, and the options to draw them with."""

    options: dict[str, Any]

    def sources(self, seed: int) -> list[Any]:
        return [
            random_system(seed, kind, 2 + number % 2) for number, kind in enumerate(SYSTEM_KINDS)
        ]

    def __str__(self) -> str:
        return f"global systems with {self.options}"


class ClipTrial(NamedTuple):
    """A random version 2 clip, and the options to decode it with."""

    size: tuple[int, int]
    channels: int
    options: dict[str, Any]

    def sources(self, seed: int) -> list[Any]:
        return [random_clip(seed, style, self.size, self.channels) for style in STYLES]

    def __str__(self) -> str:
        return f"clips of {Trial(*self)}"


def _decode_clips(sources: Sequence[bytes], **options: Any) -> Any:
    return np.array([list(frames(source, **options)) for source in sources])


def _trials() -> Iterator[Trial | SystemTrial | ClipTrial]:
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
    yield Trial((45, 30), 1, {"scale": 1.7, "deblock": True})
    yield Trial((45, 30), 3, {"scale": 1 << 20, "region": (20_000_003, 9_000_001, 50, 41)})
    yield Trial((75, 40), 4, {"scale": 3, "upscale": "fractal"})
    yield Trial((45, 30), 3, {"scale": 4.5, "upscale": "smooth"})
    yield Trial((263, 150), 2, {"size": (100, 17)})
    yield Trial((263, 150), 4, {"size": (224, 100)})
    yield Trial((263, 150), 3, {"size": (200, 9)})  # too squeezed to be resized in shared memory
    yield ClipTrial((45, 30), 3, {})
    yield ClipTrial((20, 35), 1, {"scale": 2})
    yield SystemTrial({"size": (61, 47), "points": 3000})
    yield SystemTrial({"size": (90, 90), "region": (20, 25, 50, 40), "points": 3000})
    yield SystemTrial({"size": (40, 33), "method": "iterate", "iterations": 3})


def first_faults(
    devices: Sequence[str], progress: Callable[[float], None] | None = None
) -> dict[str, str | None]:
    """Return, for each device's id, what it first got wrong; or None."""
    faults: dict[str, str | None] = dict.fromkeys(devices)
    trials = list(_trials())
    for seed, trial in enumerate(trials):
        sound = [device for device in devices if faults[device] is None]
        if not sound:
            break
        codes, options = trial.sources(seed), trial.options
        decode: Any = _decode_clips if isinstance(trial, ClipTrial) else decode_batch
        expected = decode(codes, backend="reference", **options)
        for device in sound:
            try:
                # The second time, the maps are on the device already.
                for count in (len(codes), 1):
                    actual = decode(codes[:count], device=device, **options)
                    if wrong := np.count_nonzero(actual != expected[:count]):
                        raise FernError(
                            f"{wrong:,} of {actual.size:,} bytes differ from the reference;"
                            " update its driver, or choose another device"
                        )
            except FernError as error:
                faults[device] = f"decoding {trial}: {error}"
        if progress:
            progress((seed + 1) / len(trials))
    return faults
