"""The clips that the benchmarks run on."""

from collections.abc import Callable, Iterator

import corpus
import numpy as np
from PIL import Image
from skimage import data

from fernboard.core.checks import MAX_PIXELS
from fernboard.core.option_values import DEFAULT_KEY_INTERVAL
from fernboard.diagnostics.demo_clip import moving_lens
from fernboard.video.footage import InputOptions
from fernboard.video.inputs import open_input
from fernboard_kernels.plan import Pixels

_SIDE, _HD, _HD_FRAMES = 256, (1920, 1080), 24
_GRAIN = 3.0  # grey levels
# For a frame's number: how far the middle has moved across and down, as shares of the photograph's
# shorter side; the share of that side that is seen; and the angle.
_Path = Callable[[int], tuple[float, float, float, float]]


def clip() -> list[Pixels]:
    """Return a 256×256 colour clip: the corpus's, or else the demo's."""
    if folder := corpus.folder():
        path = folder / "video" / "bunny-256.mp4"
        with open_input(path, InputOptions(None, MAX_PIXELS)) as footage:
            return [np.ascontiguousarray(frame.pixels) for frame in footage.frames]
    return list(moving_lens(data.astronaut()))


def _filmed(photograph: Pixels, path: _Path) -> Iterator[Pixels]:
    """Move a camera over a photograph. It samples at twice the size, so that little aliases."""
    image, side = Image.fromarray(photograph), min(photograph.shape[:2])
    for number in range(DEFAULT_KEY_INTERVAL):
        across, down, share, angle = path(number)
        cos, sin = share * side / (2 * _SIDE) * np.array([np.cos(angle), np.sin(angle)])
        x, y = image.width / 2 + across * side, image.height / 2 + down * side
        matrix = cos, -sin, x - _SIDE * (cos - sin), sin, cos, y - _SIDE * (sin + cos)
        large = image.transform(
            (2 * _SIDE,) * 2, Image.Transform.AFFINE, matrix, Image.Resampling.BICUBIC
        )
        yield np.asarray(large.resize((_SIDE, _SIDE), Image.Resampling.LANCZOS))


def pan(photograph: Pixels) -> list[Pixels]:
    return list(_filmed(photograph, lambda n: ((n - 24) / 210, (n - 24) / 640, 0.62, 0)))


def zoom(photograph: Pixels) -> list[Pixels]:
    return list(_filmed(photograph, lambda n: (0, 0, 0.9 * 0.992**n, 0)))


def hand_held(photograph: Pixels) -> list[Pixels]:
    """The camera drifts, shakes and rolls, and every frame has grain of its own."""
    rng = np.random.default_rng(0)
    pushes, shakes = rng.normal(size=(2, DEFAULT_KEY_INTERVAL, 3))
    walk = np.cumsum(np.cumsum(pushes, 0) / 4 + shakes, 0)
    x, y, angle = ((walk - walk.mean(0)) / (576, 576, 500)).T
    frames = np.array(list(_filmed(photograph, lambda n: (x[n], y[n], 0.62, angle[n]))))
    grain = 0.8 * rng.normal(size=(*frames.shape[:3], 1)) + 0.6 * rng.normal(size=frames.shape)
    return list((frames + _GRAIN * grain).round().clip(0, 255).astype(np.uint8))


MOVES = {"Pans": pan, "Zooms": zoom, "Hand-held": hand_held}


def upscaled(frames: list[Pixels]) -> list[Pixels]:
    """Return the start of a clip at 1080p."""
    images = map(Image.fromarray, frames[:_HD_FRAMES])
    return [np.asarray(image.resize(_HD, Image.Resampling.LANCZOS)) for image in images]


def wall(frames: list[Pixels]) -> list[Pixels]:
    """Return 1080p frames that are as busy as the small ones: 40 copies, each at its own time."""

    def at(number: int) -> Pixels:
        numbers = (number + 3 * np.arange(40).reshape(5, 8)) % len(frames)
        whole = np.vstack([np.hstack([frames[n] for n in row]) for row in numbers])
        return np.ascontiguousarray(whole[5 : _HD[1] + 5, 3 : _HD[0] + 3])

    return [at(number) for number in range(_HD_FRAMES)]
