"""Codes a clip's pictures, which are its key frames and its residuals, with the stills' encoder."""

from typing import NamedTuple

import numpy as np

from fernboard.encoder.motion import tunings
from fernboard.encoder.pyramid import blocks
from fernboard.encoder.pyramid.analysis import Analysis
from fernboard.encoder.pyramid.masking import Floats
from fernboard.encoder.pyramid.plane import Plane
from fernboard.encoder.pyramid.symbols import choose_symbols
from fernboard.encoder.pyramid.tunings import EFFORTS, FOOTAGE
from fernboard.encoder.pyramid.weighing import weighed_planes
from fernboard.encoder.rate_search import Setting
from fernboard.formats.fern.frame_records import SHIFTS, picture_bytes, shifted
from fernboard.formats.fern.pyramid_marks import Shorts
from fernboard.formats.fern.pyramid_writer import Symbols
from fernboard.images.resample import halve
from fernboard_kernels.arithmetic import GREY_LEVEL
from fernboard_kernels.jit import hot_kernel, signed
from fernboard_kernels.motion.syntax import MOTION_RANGE
from fernboard_kernels.plan import Pixels
from fernboard_kernels.pyramid.code_tables import COARSENESS, tables
from fernboard_kernels.pyramid.syntax import GRADES_AT, HEAD_BYTES, QUANTA

_RANGE_LEVEL = MOTION_RANGE.bit_length() - 1  # whose nodes are the ranges
_FINEST_SHARE = 0.7  # the quantile of importance that has the finest quanta
_ROOT_WORTH = 20  # squared steps of error, that pay for a residual with nothing but its roots
_FRESH = 3  # residuals that share one frame's masking, which is a fifth of the work on each


class Residual(NamedTuple):
    head: bytes
    tiles: bytes
    shift: int
    doubles: bool


class PictureCoder:
    """A residual takes its grades and its kind of plane from the last key frame."""

    def __init__(self, tune: str, effort: int, threads: int) -> None:
        self._tune, self._effort, self._threads = tune, effort, threads
        self._weighing = FOOTAGE if tune == "visual" else tune

    def key(self, pixels: Pixels, importance: Floats, setting: Setting) -> tuple[bytes, bytes]:
        """Return the head and the tiles."""
        self._planes, self._age = weighed_planes(pixels, self._weighing), 0
        planes, self._step = self._weighed(importance, setting.step, False)
        setting = setting._replace(step=self._step)
        self._head, tiles = picture_bytes(self._symbols(planes, setting, EFFORTS[self._effort]))
        return self._head, tiles

    def residual(
        self,
        pixels: Pixels,
        target: Pixels,
        predicted: Pixels,
        importance: Floats,
        urgent: Floats,
        setting: Setting,
    ) -> Residual | None:
        """Return what brings a prediction near to a target, unless that is not worth its bits.

        `urgent` is the importance of a few ranges, for whose sake the quanta may be finer.
        """
        samples = np.empty((pixels.shape[2], *pixels.shape[:2]), np.int16)
        excess = _subtract(target.ravel(), predicted.ravel(), samples.reshape(len(samples), -1))
        if doubles := bool(excess > (setting.step / GREY_LEVEL) ** 2):
            samples >>= 1
        self._age += 1
        if self._tune != "psnr" and self._age % _FRESH == 0:
            self._planes = weighed_planes(pixels, self._weighing, self._planes[0].flags)
        planes, step = self._weighed(
            np.maximum(importance, urgent), setting.step / (1 + doubles), True, urgent.max()
        )
        own, key = (int(np.abs(QUANTA - each / 8).argmin()) for each in (step, self._step))
        shift = min(max(own - key & -SHIFTS.step, SHIFTS[0]), SHIFTS[-1])
        head = self._head.translate(shifted(shift))
        planes = [
            plane._replace(analysis=Analysis(own), grades=head[at + GRADES_AT : at + HEAD_BYTES])
            for plane, own, at in zip(planes, samples, range(0, len(head), HEAD_BYTES), strict=True)
        ]
        rounds = (0,) * tunings.EFFORTS[self._effort].rounds
        symbols = self._symbols(planes, setting._replace(step=step), rounds)
        root = max(abs(plane.root) for plane in symbols.planes)
        is_level = root < GREY_LEVEL // 2 or root**2 * samples[0].size < _ROOT_WORTH * step**2
        if is_level and not any(level.any() for plane in symbols.planes for level in plane.counts):
            return None
        return Residual(*picture_bytes(symbols), shift, doubles)

    def _weighed(
        self, importance: Floats, step: float, is_residual: bool, least: float = 0
    ) -> tuple[list[Plane], float]:
        """Return planes whose errors weigh so, and the step of their more important ranges."""
        usual = max(np.sort(importance, None)[int(_FINEST_SHARE * (importance.size - 1))], least)
        factors, levels = [importance / usual], self._planes[0].weights
        for own in reversed(levels[: _RANGE_LEVEL - 1]):
            factors.insert(0, factors[0].repeat(2, 1).repeat(2, 0)[: len(own), : own.shape[1]])
        while len(factors) < len(levels):
            factors.append(halve(factors[-1]))
        planes = [
            tunings.for_clip(plane, self._tune, is_residual)._replace(
                weights=[own * by for own, by in zip(plane.weights, factors, strict=True)]
            )
            for plane in self._planes
        ]
        return planes, step / float(np.sqrt(usual))

    def _symbols(self, planes: list[Plane], setting: Setting, rounds: tuple[int, ...]) -> Symbols:
        coarseness = blocks.coarseness(planes[0].weights, tables().fields.lengths[COARSENESS])
        work = tables(), self._threads, lambda: None
        return choose_symbols(planes, coarseness, setting, rounds, *work)


@hot_kernel
def _subtract(target: Pixels, predicted: Pixels, planes: Shorts) -> int:
    """Write the planes of a difference. Return the squared error of holding it to a byte."""
    excess = 0
    for at in range(len(target)):
        over = max(abs(signed(target[at]) - signed(predicted[at])) - 127, 0)
        excess += over * over
    if len(planes) == 1:
        for at in range(len(target)):
            planes[0, at] = (signed(target[at]) - signed(predicted[at])) * GREY_LEVEL
        return excess
    luma, cb, cr = planes[0], planes[1], planes[2]
    for at in range(len(luma)):  # JFIF's matrix, with 14 bits of fraction
        red = signed(target[3 * at]) - signed(predicted[3 * at])
        green = signed(target[3 * at + 1]) - signed(predicted[3 * at + 1])
        blue = signed(target[3 * at + 2]) - signed(predicted[3 * at + 2])
        luma[at] = 4899 * red + 9617 * green + 1868 * blue + 128 >> 8
        cb[at] = 8192 * blue - 2765 * red - 5427 * green + 128 >> 8
        cr[at] = 8192 * red - 6860 * green - 1332 * blue + 128 >> 8
    return excess
