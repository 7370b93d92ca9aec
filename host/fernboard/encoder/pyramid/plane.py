"""Quantises one plane at one step, in rounds.

A round goes up the levels to find what each subtree is worth, and then down them to decide. On the
way down it decodes, so that each level makes up for the errors of those above it.
"""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fernboard.encoder.pyramid.analysis import Analysis, held, times
from fernboard.encoder.pyramid.blocks import Blocks
from fernboard.encoder.pyramid.decisions import Prices, Stakes, decide
from fernboard.encoder.pyramid.decoding import borrowed, decode_level, mapped
from fernboard.encoder.pyramid.map_search import find_maps
from fernboard.encoder.pyramid.masking import Floats
from fernboard.encoder.pyramid.tunings import PlaneTuning
from fernboard.formats.fern.pyramid_marks import Shorts, marks_of
from fernboard.formats.fern.pyramid_writer import PlaneSymbols
from fernboard_kernels.jit import kernel
from fernboard_kernels.pyramid import syntax, transform
from fernboard_kernels.pyramid.code_tables import Tables
from fernboard_kernels.pyramid.syntax import BLOCK_LEVEL, GRADED_LEVELS, LARGEST_COUNT, QUANTA
from fernboard_kernels.threads import share

_THREADED_NODES = 1 << 14
_NO_WORTHS = np.zeros((0, 0), np.float32)
_NO_RISE = np.zeros((1, 1), np.int64)
_NONE = np.zeros((0, 0, 0), np.int16)
_BENT_LEVELS = 2  # coarser ones lose too little for it to matter
_FIRST_ROUNDING = 0.25  # for the counts that give the first round its contexts


class Plane(NamedTuple):
    """What is known of a plane at any step."""

    analysis: Analysis
    flags: int
    tuning: PlaneTuning
    weights: list[Floats]
    step: float  # against the picture's
    chroma: bool
    rise: int
    node_toll: float
    map_toll: float
    grades: bytes = b""  # if they are settled already


class PlaneEncoder:
    """One trial. Lists have an entry for each level, from 1 up."""

    def __init__(
        self, plane: Plane, step: float, coarseness: Blocks, tables: Tables, threads: int
    ) -> None:
        self._plane, self._tables, self._threads = plane, tables, threads
        self._levels = levels = range(1, len(plane.analysis.means) + 1)
        factors = [*plane.tuning.steps, *plane.tuning.steps[-1:] * max(len(levels), GRADED_LEVELS)]
        steps = [step * plane.step * own / 2**n for n, own in enumerate(factors, 1)]
        self._grades = list(plane.grades) or [
            int(np.abs(QUANTA - each).argmin()) for each in steps[:GRADED_LEVELS]
        ]
        self.scales = [1 / (plane.tuning.price * steps[n - 1] ** 2) for n in levels]
        rises = plane.rise * coarseness.astype(np.int64)
        self._stakes = [self._stakes_at(level, rises) for level in levels]
        self.wanted = [plane.analysis.unpredicted(level, plane.flags) for level in levels]
        self.details: list[Shorts] = []  # as decoded, with what maps give
        self.maps: dict[int, Shorts] = {}  # by level
        self._counts = [np.zeros_like(each) for each in self.wanted]
        self._marks: list[Shorts] = []
        self._borrowed: list[Shorts] = []

    def borrow(self, luma: list[Shorts], gains: Blocks) -> None:
        """Have the details start from luma's, times these gains."""
        for level in range(1, BLOCK_LEVEL if gains.any() else 0):
            self._borrowed.append(given := borrowed(luma[level - 1], gains, BLOCK_LEVEL - level))
            self.wanted[level - 1] -= given

    def run(self, rounds: tuple[int, ...], trim: float, tick: Callable[[], None]) -> PlaneSymbols:
        """Return the symbols. `rounds` has the isometries that each searches for maps with."""
        for wanted, stakes, counts in zip(self.wanted, self._stakes, self._counts, strict=True):
            _quantise(wanted, stakes.quanta, stakes.shift, counts)
        self._marks = marks_of(self._counts)
        worths: list[Floats] = [_NO_WORTHS]
        worths += [np.zeros(each.shape[1:], np.float32) for each in self.wanted[1:]]
        worths.append(np.zeros((1, 1), np.float32))
        for number, isometries in enumerate(rounds):
            if number == 1 and self._plane.tuning.feedback:
                self._bend()
            for level in self._levels[:-1]:
                self._decide(level, worths, trim, final=False)
            self._descend(worths, isometries if trim == 0 else 0, trim)
            tick()
        self.wanted = []
        plane = self._plane
        return PlaneSymbols(plane.flags, plane.analysis.root, self._grades, self._counts)

    def branches(self) -> NDArray[np.bool_]:
        """Return which blocks have something live under them."""
        height, width = self._counts[BLOCK_LEVEL - 1].shape[1:]
        return marks_of(self._counts)[BLOCK_LEVEL - 1][1 : height + 1, 1 : width + 1] < 0

    def _stakes_at(self, level: int, rises: NDArray[np.int64]) -> Stakes:
        grade = self._grades[min(level, GRADED_LEVELS) - 1]
        shift = BLOCK_LEVEL - level
        if shift <= 0:
            rises, shift = _NO_RISE, 32
        quanta = QUANTA.take(grade + rises, mode="clip")
        weights, scale = self._plane.weights[level - 1], self.scales[level - 1]
        return Stakes(weights, scale, quanta, shift, self._plane.node_toll)

    def _slope(self, level: int) -> int:
        return transform.SLOPE * syntax.is_smooth(self._plane.flags, level)

    def _parts(self, level: int) -> int:
        return self._threads if self._counts[level - 1][0].size >= _THREADED_NODES else 1

    def _bend(self) -> None:
        """Aim the means so that smooth doubling gives back some of what the last round lost."""
        pulls, earlier = [], self._plane.analysis
        for at, stakes in enumerate(self._stakes[:_BENT_LEVELS]):
            pulls.append(np.empty_like(earlier.means[at]))
            gain = round(self._plane.tuning.feedback * self._slope(at + 1))
            _pull(self.wanted[at], self._counts[at], stakes.quanta, stakes.shift, gain, pulls[-1])
        self._plane = self._plane._replace(analysis=earlier.bent(pulls))
        for wanted, old, new in zip(
            self.wanted, earlier.details, self._plane.analysis.details, strict=True
        ):
            if new is not old:
                wanted += new - old

    def _decide(self, level: int, worths: list[Floats], trim: float, final: bool) -> None:
        tables, at = self._tables, level - 1
        which = syntax.context_class(self._plane.flags, self._plane.chroma, level)
        codes = tables.node_codes[which], tables.mask_codes[which]
        prices = Prices(*codes, tables.nodes.lengths, tables.masks.lengths)
        # Trimming takes the finest level away first, from its last row up.
        allowed = math.ceil(min(level - trim * len(self._levels), 1) * worths[level].size)
        if final:
            self._counts[at].fill(0)
            self._marks[at].fill(0)
        work = functools.partial(
            decide, self.wanted[at], self._stakes[at], prices, worths[at], self._marks[level],
            allowed, final, self._counts[at], self._marks[at], worths[level],
        )  # fmt: skip
        share(work, self._parts(level))

    def _descend(self, worths: list[Floats], isometries: int, trim: float) -> None:
        analysis = self._plane.analysis
        means, self.details = analysis.means[-1], []
        for level in reversed(self._levels):
            at, stakes = level - 1, self._stakes[level - 1]
            wanted = self.wanted[at] = analysis.unpredicted(level, self._plane.flags, means)
            if (given := self._given(level, means, isometries)) is not None:
                wanted -= given
            self._decide(level, worths, trim, final=True)
            if level == 1 and self._plane.chroma:  # nothing leans on it
                break
            stored = (
                self._counts[at],
                stakes.quanta,
                stakes.shift,
                _NONE if given is None else given,
            )
            finer = np.empty(analysis.means[at - 1].shape if at else (0, 0), np.int16)
            self.details.insert(0, decode_level(*stored, means, self._slope(level), finer))
            means = finer

    def _given(self, level: int, means: Shorts, isometries: int) -> Shorts | None:
        """Return the details that need not be stored: those from luma, or from maps."""
        if level <= len(self._borrowed):
            return self._borrowed[level - 1]
        if isometries and syntax.has_maps(level, means.shape):
            work = self._tables.fields.lengths, self._plane.map_toll, isometries, self._parts(level)
            wanted, stakes = self.wanted[level - 1], self._stakes[level - 1]
            self.maps[level] = find_maps(wanted, means, self._slope(level), stakes, *work)
        if level not in self.maps:
            return None
        return mapped(means, self.maps[level], self._slope(level))


@kernel
def _pull(
    wanted: Shorts, counts: Shorts, quanta: Shorts, shift: int, gain: int, out: Shorts
) -> None:
    """Write how each mean should move: the errors of H and V, through the transpose of doubling."""
    height, width = out.shape
    out[:] = 0
    for y in range(height):
        for x in range(width):
            quantum = quanta[y >> shift, x >> shift]
            across = times(held(wanted[0, y, x] - counts[0, y, x] * quantum), gain)
            down = times(held(wanted[1, y, x] - counts[1, y, x] * quantum), gain)
            out[y, max(x - 1, 0)] += across
            out[y, min(x + 1, width - 1)] -= across
            out[max(y - 1, 0), x] += down
            out[min(y + 1, height - 1), x] -= down


@kernel
def _quantise(details: Shorts, quanta: Shorts, shift: int, counts: Shorts) -> None:
    for band in range(3):
        for y in range(details.shape[1]):
            for x in range(details.shape[2]):
                size, quantum = abs(details[band, y, x]), quanta[y >> shift, x >> shift]
                if size > (1 - _FIRST_ROUNDING) * quantum:
                    counts[band, y, x] = min(int(size / quantum + _FIRST_ROUNDING), LARGEST_COUNT)
