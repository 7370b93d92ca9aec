"""`enlarge`: super-resolution of an ordinary picture, and how it compares with interpolation."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from PIL import Image

from fernboard.core.checks import check_pixels, real_number, whole_number
from fernboard.core.code import Layout
from fernboard.core.decode_options import DecodeOptions
from fernboard.core.errors import FernError, OptionError
from fernboard.core.option_values import DEFAULT_ENLARGEMENT, MAX_ENLARGED, MAX_THREADS
from fernboard.decoder import backends, pyramid_planner
from fernboard.decoder.axes import LONGEST_VIEW
from fernboard.encoder.planes import split_planes
from fernboard.encoder.wide_maps import doubled
from fernboard.images import resample
from fernboard.images.alpha import bled, has_alpha
from fernboard.images.metrics import psnr
from fernboard.images.read import PictureSource, read_picture
from fernboard.images.resample import Level, Shape
from fernboard_kernels.arithmetic import GREY_LEVEL
from fernboard_kernels.plan import Pixels
from fernboard_kernels.pyramid.plan import Plan
from fernboard_kernels.threads import available_cores

_PEERS = {"bicubic": Image.Resampling.BICUBIC, "lanczos": Image.Resampling.LANCZOS}
# Rounds of smooth correction: a few if the last of it can be exact, and else until it is near.
_ROUNDS_IF_WHOLE, _ROUNDS, _NEAR = 4, 40, 0.25
_BOLDNESS = 1.6
# The decoder's near maps and a wide search err in different ways, so a blend beats either. At
# larger scales the search adds nothing.
_SEARCHED_SHARE, _MOST_SEARCHED = 0.4, 4


def enlarge(
    pixels: PictureSource,
    *,
    scale: float = DEFAULT_ENLARGEMENT,
    threads: int | None = None,
    max_pixels: int = MAX_ENLARGED,
    progress: Callable[[float], None] | None = None,
) -> Pixels:
    """Return a larger picture, with detail that its own maps supply, as a fresh uint8 array.

    pixels: a picture, as `encode` takes it.
    scale: 1 or more; sides are rounded up. If it is a whole number, the mean of each square of the
        result is exactly the pixel that it came from.
    max_pixels: the largest result to accept.
    progress: called now and then with the fraction that is done.
    """
    check_options(scale, threads, max_pixels)
    small = read_picture(pixels, max_pixels).pixels
    large = to_shape(small, shape_for(small, scale, max_pixels), threads, progress)
    return large[..., 0] if large.shape[2] == 1 else large


def check_options(scale: object, threads: object, max_pixels: object) -> None:
    if not 1 <= real_number(scale) < math.inf:
        raise OptionError(f"scale must be a number of 1 or more, not {scale!r}")
    if threads is not None:
        whole_number("threads", threads, 1, MAX_THREADS)
    whole_number("max_pixels", max_pixels, 1)


def shape_for(small: Pixels, scale: float, max_pixels: int) -> Shape:
    width, height = DecodeOptions(scale).request.whole(small.shape[1], small.shape[0])
    check_pixels(width, height, max_pixels, "the enlarged picture")
    return height, width


def to_shape(
    small: Pixels,
    shape: Shape,
    threads: int | None = None,
    progress: Callable[[float], None] | None = None,
) -> Pixels:
    """Enlarge pixels of shape (h, w, channels)."""
    progress = progress or (lambda _done: None)
    try:
        seen = bled(small, faint=False)
        large, detail = _upscaled(seen, shape, threads), None
        factor = min(-(-new // old) for new, old in zip(shape, small.shape, strict=False))
        if factor <= _MOST_SEARCHED:
            detail = _detail(split_planes(seen)[0], shape, factor, threads, progress)
        for channel in range(small.shape[2]):
            level, guess = (each[..., channel].astype(np.float32) for each in (seen, large))
            if detail is not None and channel < small.shape[2] - has_alpha(small):
                guess += _SEARCHED_SHARE * (resample.interpolated(level, shape) + detail - guess)
            large[..., channel] = _averaging_to(guess, level)
        progress(1.0)
        (down, across), rest = np.divmod(shape, small.shape[:2])
        if has_alpha(small) and not rest.any():  # a clear square stays clear, and hides the same
            squares = large.reshape(len(small), down, -1, across, small.shape[2]).swapaxes(1, 2)
            clear = small[..., -1] == 0
            squares[clear] = small[clear][:, None, None]
    except MemoryError:
        raise FernError("there is not enough memory to enlarge the picture") from None
    return large


def _upscaled(small: Pixels, shape: Shape, threads: int | None) -> Pixels:
    """Return what the decoder's fractal upscaling makes of pixels."""
    (height, width, channels), size = small.shape, (shape[1], shape[0])
    if max(shape) > LONGEST_VIEW:  # past what the planner takes
        shorter = _upscaled(small, tuple(min(side, LONGEST_VIEW) for side in shape), threads)
        resized = (Image.fromarray(each).resize(size) for each in shorter.transpose(2, 0, 1))
        return np.dstack(list(map(np.asarray, resized)))
    layout, wanted = Layout(width, height, channels, False), DecodeOptions(size=size).request
    schedule = pyramid_planner.schedule(layout, wanted, math.prod(shape), is_given=True)
    large = np.empty((*shape, channels), np.uint8)
    backends.execute("cpu", Plan.of_pixels(small, schedule), large, threads)
    return large


def _detail(
    luma: Level, shape: Shape, factor: int, threads: int | None, progress: Callable[[float], None]
) -> Level:
    """Return what a wide search for maps adds to interpolation, in grey levels."""
    doublings, finer, done = (factor - 1).bit_length(), luma, 0.0
    for number in range(doublings):

        def tick(part: float, weight: float = 3 * 4**number / (4**doublings - 1)) -> None:
            nonlocal done
            done += part * weight
            progress(min(done, 1.0))

        finer = doubled(finer, threads or available_cores(), tick)
    finer = resample.corrected(resample.lanczos(finer, shape), luma)
    return (finer - resample.interpolated(luma, shape)) / GREY_LEVEL


def _averaging_to(large: Level, small: Level) -> Pixels:
    """Return pixels near to `large` whose means are `small`: exactly, if each has whole pixels."""
    (height, width), (down, across) = small.shape, np.divmod(large.shape, small.shape)[0]
    is_whole, large = large.shape == (height * down, width * across), large.clip(0, 255)
    for _ in range(_ROUNDS_IF_WHOLE if is_whole else _ROUNDS):
        missing = small - resample.area_means(large, small.shape)
        if np.abs(missing).max() < _NEAR:
            break
        # Most of what is missing is fine, and averaging loses half of that.
        large = (large + resample.lanczos(_BOLDNESS * missing, large.shape)).clip(0, 255)
    if not is_whole:
        return np.rint(large).astype(np.uint8)
    pixels = np.empty(large.shape, np.uint8)
    for y in range(height):
        rows = slice(y * down, (y + 1) * down)
        cells = large[rows].reshape(down, width, across).swapaxes(0, 1).reshape(width, -1)
        cells, wanted = cells.astype(np.float64), small[y, :, None]
        means = cells.mean(axis=1, keepdims=True)
        # Drawing a cell toward black or white moves its mean, and takes no sample past either.
        end = np.where(wanted > means, 255, 0)
        cells += (end - cells) * (wanted - means) / np.where(end == means, 1, end - means)
        # Rounding the running sums keeps the total, and moves each sample by less than one.
        cells = np.diff(np.floor(cells.cumsum(axis=1) + 0.5), prepend=0).clip(0, 255)
        pixels[rows] = cells.reshape(width, down, across).swapaxes(0, 1).reshape(down, -1)
    return pixels


def reduced(large: Pixels, shape: Shape) -> Level:
    """Return the area means of each channel."""
    channels = (large[..., channel].astype(np.float32) for channel in range(large.shape[2]))
    return np.dstack([resample.area_means(channel, shape) for channel in channels])


def rivals(small: Pixels, large: Pixels, truth: Pixels) -> dict[str, Any]:
    """Return the PSNR against the truth of our enlargement, and of Pillow's; None if no error."""
    results = {"fractal": large}
    for name, method in _PEERS.items():
        channels = (Image.fromarray(small[..., channel]) for channel in range(small.shape[2]))
        resized = (each.resize(truth.shape[1::-1], method) for each in channels)
        results[name] = np.dstack(list(map(np.asarray, resized)))
    figures = {name: psnr(truth, result) for name, result in results.items()}
    return {name: None if math.isinf(figure) else figure for name, figure in figures.items()}


def trial(truth: Pixels, scale: float, threads: int | None = None) -> dict[str, Any]:
    """Reduce a picture by a scale, enlarge it again in each way, and return `rivals`."""
    shape = [max(int(side / scale), 1) for side in truth.shape[:2]]
    truth = truth[: math.ceil(shape[0] * scale), : math.ceil(shape[1] * scale)]
    small = np.rint(reduced(truth, tuple(shape))).astype(np.uint8)
    return rivals(small, to_shape(small, truth.shape[:2], threads), truth)
