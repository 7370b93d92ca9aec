"""Fits one model to a signal: chooses its points by their attractors, and then its precision."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from fernboard.core.errors import FernError
from fernboard.core.option_values import MAX_BITS
from fernboard.formats.fern.distributions import Integers
from fernboard.models.signals import exhaustive, extrema, hidden, spectrum
from fernboard.models.signals.affine import Affine, Reals
from fernboard.models.signals.baharav import BlockCode, fit_blocks
from fernboard.models.signals.collage import fit_between
from fernboard.models.signals.curve import Curve
from fernboard.models.signals.signal_file import Contents, Kind

_EXACT = 300  # dB: float64 holds no more
# Unless the bits are given: the fewest, and what quantisation may cost in dB.
_FEWEST_BITS, _SPARED = 6, 0.05
_MOST_SETS, _DECODED = 256, 1 << 20  # sets of points whose attractors are tried; samples in all
_FINALISTS = 6  # of those, for which hidden data is sought
_ROUGHLY = 1e-6  # the change at which a trial's attractor counts as settled

# Returns the maps for a quantiser's step, or for 0 unquantised; and their collage error.
Maker = Callable[[float], tuple[Curve | BlockCode, float]]


def snr(signal: Reals, error: float) -> float:
    """Return eq. 4.40 in dB, given the sum of squared errors."""
    energy = float(signal @ signal)
    if error <= energy * 10 ** (-_EXACT / 10):
        return float(_EXACT)
    return 10 * math.log10(energy / error)


class Job(NamedTuple):
    kind: Kind
    maps: int
    search: str | None
    way: str | None  # of choosing hidden data
    bits: int | None


class Fitted(NamedTuple):
    contents: Contents
    decoded: Reals
    search: str | None
    snr: float
    unquantised_snr: float
    collage_snr: float


class _Trial(NamedTuple):
    error: float  # of the attractor
    points: Integers
    make: Maker


def fit_signal(signal: Reals, rate: int, job: Job, tick: Callable[[float], None]) -> Fitted:
    tracks, centre, reach = _normalised(signal, job.kind)
    search: str | None = None
    make: Maker = functools.partial(fit_blocks, tracks[0], job.maps)
    if job.kind.form is not None:
        search, make = _Points(tracks, job, tick).choose()

    def outcome(bits: int | None) -> tuple[Contents, Reals, float, float]:
        maps, collage = make(0 if bits is None else 0.5**bits)
        contents = Contents(job.kind, len(signal), rate, centre, reach, bits or 0, maps)
        decoded = contents.samples(len(signal))
        return contents, decoded, float(np.square(decoded - signal).sum()), collage

    *_, least, collage = outcome(None)
    noise = math.sqrt(least / len(signal)) / (reach or 1)
    # Rounding to a step that is as large as the error would cost far more than is to be spared.
    first = max(-math.floor(math.log2(max(noise, 0.5**MAX_BITS))) if reach else 0, _FEWEST_BITS)
    for bits in range(first, MAX_BITS + 1) if job.bits is None else [job.bits]:
        contents, decoded, error, _ = outcome(bits)
        if error <= least * 10 ** (_SPARED / 10):
            break
    collage *= reach**2 * (2 * len(signal) if job.kind.spectral else 1)
    return Fitted(contents, decoded, search, *(snr(signal, e) for e in (error, least, collage)))


def _normalised(signal: Reals, kind: Kind) -> tuple[Reals, float, float]:
    """Return tracks between −1 and 1, and their centre and reach as a file can hold them."""
    centre = float(
        np.float32(signal.mean() if kind.spectral else (signal.min() + signal.max()) / 2)
    )
    tracks = spectrum.to_tracks(signal - centre) if kind.spectral else signal[None] - centre
    peak = abs(tracks).max()
    reach = float(np.nextafter(np.float32(peak), np.float32(np.inf))) if peak else 0.0
    return tracks / (reach or 1), centre, reach


class _Points:
    """Chooses the interpolation points. Those for hidden data are sought with relaxed maps."""

    def __init__(self, tracks: Reals, job: Job, tick: Callable[[float], None]) -> None:
        self._tracks, self._signal, self._job, self._tick = tracks, tracks[0], job, tick
        self._form = job.kind.form if job.kind.form and not job.way else Affine()
        self._share = _DECODED // len(self._signal)
        self._most = min(max(self._share // math.isqrt(self._form.variants), 1), _MOST_SETS)

    def choose(self) -> tuple[str, Maker]:
        searches = [self._job.search] if self._job.search else self._usual()
        best = {search: self._best(self._candidates(search)) for search in searches}
        search = min(best, key=lambda each: best[each].error)
        return search, best[search].make

    def _usual(self) -> list[str]:
        length = len(self._signal)
        work = exhaustive.work(self._form, length, self._job.maps)
        if work <= exhaustive.QUICK and length <= exhaustive.LONGEST:
            return ["exhaustive"]
        return ["geometric", "fixed-point"]

    def _candidates(self, search: str) -> list[Integers]:
        signal, maps = self._signal, self._job.maps
        if search == "geometric":
            return extrema.geometric(signal, maps)
        if search == "fixed-point":
            return extrema.fixed_point(signal, maps, self._most)
        if len(signal) > exhaustive.LONGEST:
            raise FernError(
                f"the exhaustive search takes at most {exhaustive.LONGEST:,} samples, and there are"
                f" {len(signal):,}; choose fixed-point or geometric"
            )
        pinned = self._job.kind.pinned
        return exhaustive.candidates(
            self._form, pinned, signal, maps, self._most, lambda done: self._tick(0.7 * done)
        )

    def _best(self, candidates: Sequence[Integers]) -> _Trial:
        distinct, trials = {points.tobytes(): points for points in candidates}, []
        for number, points in enumerate(distinct.values()):
            trials.append(self._plain(points))
            self._tick(0.7 + 0.2 * number / len(distinct))
        trials.sort(key=lambda trial: trial.error)
        if self._job.way in hidden.WAYS:
            finalists = trials[: min(self._share // hidden.ROUNDS + 1, _FINALISTS)]
            return min(map(self._with_hidden, finalists), key=lambda trial: trial.error)
        return trials[0]

    def _plain(self, points: Integers) -> _Trial:
        if self._job.kind.spectral:
            make = functools.partial(hidden.fit_tracks, self._tracks, points, False)
        else:
            pinned = self._job.kind.pinned
            make = functools.partial(fit_between, self._form, pinned, self._signal, points)
        return _Trial(self._error(make(0)[0], self._tracks), points, make)

    def _with_hidden(self, trial: _Trial) -> _Trial:
        way = hidden.WAYS[self._job.way or ""]
        rounds = ((self._error(c, data), data) for data, c in way.data(self._signal, trial.points))
        error, data = min(rounds, key=lambda each: each[0])
        make = functools.partial(hidden.fit_tracks, data, trial.points, way.independent)
        return _Trial(error, trial.points, make)

    def _error(self, curve: Curve, start: Reals) -> float:
        tracks = curve.attractor(len(self._signal), start, _ROUGHLY)
        return float(np.square(tracks[: len(self._tracks)] - self._tracks).sum())
