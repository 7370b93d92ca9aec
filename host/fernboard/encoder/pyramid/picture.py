"""Encodes a picture as a smooth pyramid: at a quality, to a budget, or losslessly."""

import itertools
from collections.abc import Callable

import numpy as np

from fernboard.core.checks import MAX_SIDE
from fernboard.core.code import Layout
from fernboard.core.option_values import DEFAULT_QUALITY
from fernboard.decoder import backends, pyramid_planner
from fernboard.encoder import rate_search
from fernboard.encoder.pyramid import blocks, tunings
from fernboard.encoder.pyramid.symbols import choose_symbols, flat
from fernboard.encoder.pyramid.weighing import weighed_planes
from fernboard.encoder.rate_search import Setting
from fernboard.encoder.residual import encode_residuals
from fernboard.formats.fern.pyramid_file import read_pyramid, residual_record, write_pyramid
from fernboard.formats.fern.pyramid_writer import Symbols
from fernboard_kernels.plan import Pixels
from fernboard_kernels.pyramid import code_tables, syntax
from fernboard_kernels.pyramid.code_tables import COARSENESS, Tables
from fernboard_kernels.threads import available_cores

# The picture under a residual has this quality, or more if that leaves it under this rate. A better
# one would cost more than it saves there.
_LOSSLESS_QUALITY, _LOSSLESS_BPP = 34, 0.27
_LOSSLESS_DRAWING = 80  # a drawing tries this too, at which its flat areas need no mending
_WRITTEN = 0.95  # of the work is done when the last trial is


class PyramidEncoder:
    """The planes of one picture. Only the training of the codes gives it other `tables`."""

    def __init__(
        self,
        pixels: Pixels,
        icc_profile: bytes | None,
        tune: str,
        effort: int,
        threads: int | None,
        progress: Callable[[float], None],
        tables: Tables | None = None,
    ) -> None:
        height, width, channels = pixels.shape
        self._layout, self._icc_profile = Layout(width, height, channels, False), icc_profile
        self._threads, self._progress = int(threads or available_cores()), progress
        self._tables, self._rounds = tables or code_tables.tables(), tunings.EFFORTS[effort]
        self._planes, self._tune = weighed_planes(pixels, tune), tune
        bits = self._tables.fields.lengths[COARSENESS]
        self._coarseness = blocks.coarseness(self._planes[0].weights, bits)
        self._done, self._share = 0.0, 1.0  # of the work; and of the rest, for the next trial

    def at_quality(self, quality: float) -> bytes:
        """Return the file for a quality."""
        return self._write(tunings.setting_for(quality, self._tune))

    def exactly(self, pixels: Pixels) -> bytes:
        """Return the lossless file, given the pixels that it is to restore."""
        self._share, trial = 0.3, rate_search.for_quality(_LOSSLESS_QUALITY)
        bpp = 8 * len(write_pyramid(self._layout, self._rough(trial))) / pixels[..., 0].size
        settings = [rate_search.scaled(trial, min(max(bpp / _LOSSLESS_BPP, 0.4), 1))]
        if self._planes[0].flags & syntax.SHARP:
            settings.append(rate_search.for_quality(_LOSSLESS_DRAWING))
        files = [
            write_pyramid(self._layout, self.symbols(each), self._icc_profile, lossless=True)
            for each in settings
        ]
        self._planes = []  # they take much memory
        return min((self._mended(data, pixels) for data in files), key=len)

    def _mended(self, data: bytes, pixels: Pixels) -> bytes:
        plan = pyramid_planner.whole_plan(read_pyramid(data, MAX_SIDE**2, partial=True))
        backends.execute("cpu", plan, decoded := np.empty(plan.shape, np.uint8), self._threads)
        return data + residual_record(encode_residuals(pixels, decoded))

    def within(self, budget: int) -> bytes:
        """Return a file of at most `budget` bytes, and as near to that as can be."""

        def rough(setting: Setting) -> bytes:
            return write_pyramid(self._layout, self._rough(setting), self._icc_profile)

        self._share, smallest = (
            0.2,
            write_pyramid(self._layout, flat(self._planes), self._icc_profile),
        )
        if len(smallest) > budget:
            raise rate_search.too_small(budget, len(smallest), self._layout, self._icc_profile)
        start = rate_search.approach(rough, budget, rate_search.for_quality(DEFAULT_QUALITY), 0.06)
        return rate_search.fit(self._write, budget, start.setting) or smallest

    def _rough(self, setting: Setting) -> Symbols:
        return self.symbols(setting, tunings.EFFORTS[0])

    def symbols(self, setting: Setting, rounds: tuple[int, ...] = ()) -> Symbols:
        """Return what the file for a setting says, by default after the effort's rounds."""
        rounds, start, turns = rounds or self._rounds, self._done, itertools.count(1)

        def tick() -> None:
            part = next(turns) / (len(rounds) * len(self._planes))
            self._done = start + (_WRITTEN - start) * self._share * part
            self._progress(self._done)

        work = self._tables, self._threads, tick
        return choose_symbols(self._planes, self._coarseness, setting, rounds, *work)

    def _write(self, setting: Setting) -> bytes:
        return write_pyramid(self._layout, self.symbols(setting), self._icc_profile)
