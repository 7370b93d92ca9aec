"""Encodes a whole picture: shares the bits among its planes, and runs the rounds of search."""

from collections.abc import Callable
from typing import Protocol

from fernboard.core.code import Layout
from fernboard.encoder import rate_search
from fernboard.encoder.planes import split_planes
from fernboard.encoder.rate_search import Setting
from fernboard.encoder.v1.canvases import halve_chroma, halving_error
from fernboard.encoder.v1.classic import Classic, ClassicPlane
from fernboard.formats.fern.v1.frames import write_fern
from fernboard.images.resample import Level
from fernboard_kernels.plan import Pixels
from fernboard_kernels.threads import available_cores

# A plane's step against luma's. A sample of 4:2:0 chroma stands for four pixels.
_HALF_CHROMA, _FULL_CHROMA, _ALPHA = 0.6, 1.1, 0.5
# Chroma is subsampled unless that error, in a plane, passes this share of the squared step.
_HALVING_ERROR = 0.03
_THREADED_PIXELS = 1 << 15


class Plane(Protocol):
    def find_domains(self, price: float, windows: int, tick: Callable[[float], None]) -> None: ...
    def learn(self, step: int, price: float, decode: bool) -> None: ...
    def write(self, step: int, price: float, trim: float) -> bytes: ...


class PictureEncoder:
    """The planes of one picture. Without the options of a `classic` code, a subclass makes them."""

    def __init__(
        self,
        pixels: Pixels,
        icc_profile: bytes | None,
        classic: Classic | None,
        rounds: tuple[int, ...],
        threads: int | None,
        progress: Callable[[float], None],
    ) -> None:
        height, width, channels = pixels.shape
        self.layout = Layout(width, height, channels, half_chroma=channels >= 3)
        self._icc_profile, self._classic, self._progress = icc_profile, classic, progress
        self.kind = "classic"
        self._rounds = (max(rounds),) if classic else rounds
        self.threads = 1 if width * height < _THREADED_PIXELS else int(threads or available_cores())
        self._planes: list[tuple[Plane, float]] = []  # each with its step against luma's
        self._full_chroma: list[Level] = []
        self._halving_error = 0.0
        self._furthest = 0.0  # of the progress reported: `_search` may run more than once
        for number, level in enumerate(split_planes(pixels)):
            coarseness = _ALPHA if number else 1.0
            if channels >= 3 and number in (1, 2):
                self._full_chroma.append(level)
                level, coarseness = halve_chroma(level), _HALF_CHROMA
                self._halving_error += halving_error(self._full_chroma[-1], level) / 2
            self._planes.append((self._plane(level), coarseness))

    def at_quality(self, quality: float) -> bytes:
        """Return the file for a quality."""
        return self._file(self.at_setting(rate_search.for_quality(quality)))

    def at_setting(self, setting: Setting) -> list[bytes]:
        """Return the planes for a setting."""
        if setting != rate_search.SMALLEST:
            self._choose_chroma(setting)
            self._search(setting, lambda same: same)
        return self._write_planes(setting)

    def within(self, budget: int) -> bytes:
        """Return a file of at most `budget` bytes, and as near to that as can be."""
        smallest = self._write(rate_search.SMALLEST)
        if len(smallest) > budget:
            raise rate_search.too_small(budget, len(smallest), self.layout, self._icc_profile)

        def steer(start: Setting) -> Setting:
            return rate_search.approach(self._write, budget, start, 0.08).setting

        setting = steer(rate_search.for_quality(50))
        # Without maps, a classic code's size says nothing of the step that it will need.
        if self._classic:
            setting = self._search(setting, steer)
        if self._choose_chroma(setting):
            setting = steer(setting)
        return rate_search.fit(self._write, budget, self._search(setting, steer)) or smallest

    def _plane(self, level: Level) -> Plane:
        assert self._classic
        return ClassicPlane(level, self._classic, self.threads)

    def _choose_chroma(self, setting: Setting) -> bool:
        """Go back to chroma of full size if halving would spoil this setting; say if it did."""
        spoils = self._halving_error > _HALVING_ERROR * setting.step**2
        if spoils:
            self._planes[1:3] = [(self._plane(level), _FULL_CHROMA) for level in self._full_chroma]
            self.layout = self.layout._replace(half_chroma=False)
        self._full_chroma = []
        return spoils

    def _search(self, setting: Setting, steer: Callable[[Setting], Setting]) -> Setting:
        """Find domains in rounds, each against the decode of the last. Return the final setting."""
        areas = [width * height for width, height in self.layout.plane_sizes()]
        shares = [100 + (4**windows if windows else 0) for windows in self._rounds]  # of the time
        done = 0.0
        for number, (windows, time) in enumerate(zip(self._rounds, shares, strict=True)):
            for (plane, coarseness), area in zip(self._planes, areas, strict=True):
                weight = 0.9 * time / sum(shares) * area / sum(areas)

                def tick(part: float, weight: float = weight) -> None:
                    nonlocal done
                    done += part * weight
                    self._furthest = max(self._furthest, done)
                    self._progress(self._furthest)

                plane.find_domains(setting.for_plane(coarseness)[1], windows, tick)
            setting = steer(setting)
            for plane, coarseness in self._planes:
                plane.learn(*setting.for_plane(coarseness), decode=number + 1 < len(shares))
        return setting

    def _write_planes(self, setting: Setting) -> list[bytes]:
        return [
            plane.write(*setting.for_plane(coarseness), setting.trim)
            for plane, coarseness in self._planes
        ]

    def _file(self, planes: list[bytes]) -> bytes:
        return write_fern(self.layout, self.kind, planes, self._icc_profile)

    def _write(self, setting: Setting) -> bytes:
        return self._file(self._write_planes(setting))
