"""Shares a clip's budget among its GOPs, so that calm and busy ones come out alike."""

import collections
import dataclasses
import itertools
from collections.abc import Callable

from fernboard.encoder.gop import Study
from fernboard.encoder.rate_control import first_share
from fernboard.video.workers import Job
from fernboard_kernels.plan import Pixels

_WINDOW_PIXELS, _MOST_GOPS = 1 << 26, 8
# More than the smallest GOP takes: bytes for its key frame, one for so many pixels, and per frame.
_KEY_BYTES, _KEY_PIXELS, _FRAME_BYTES = 60, 8192, 6


@dataclasses.dataclass
class _Waiting:
    frames: list[Pixels]
    job: Job
    due: int  # its budget, if every frame had the same
    study: Study | None = None

    @property
    def floor(self) -> int:
        assert self.study
        least = _KEY_BYTES + self.frames[0].size // _KEY_PIXELS + _FRAME_BYTES * len(self.frames)
        return min(self.due, least) if self.study.seen else self.due  # classic frames are alike


class Budgets:
    """The GOPs that wait. Each shares with a `window` of itself and the next, however many wait.

    So the bytes do not depend on the workers, and no budget is passed wherever the clip ends.
    """

    def __init__(self, gop_pixels: int, studied: Callable[[Job], Study]) -> None:
        self.window, self._studied = min(max(_WINDOW_PIXELS // gop_pixels, 2), _MOST_GOPS), studied
        self._waiting: collections.deque[_Waiting] = collections.deque()
        self._saved = 0  # by the GOPs so far, of what was due to them

    def __len__(self) -> int:
        return len(self._waiting)

    def add(self, frames: list[Pixels], job: Job, due: int) -> None:
        self._waiting.append(_Waiting(frames, job, due))

    def take(self) -> tuple[list[Pixels], int, tuple[int, Study]]:
        """Return the first one's frames, the number of the first of those, and its budget."""
        window, studies = list(itertools.islice(self._waiting, self.window)), []
        for gop in window:
            gop.study = gop.study or self._studied(gop.job)
            studies.append(gop.study)
        total, floors = self._saved + sum(gop.due for gop in window), [gop.floor for gop in window]
        budget = first_share([study.forecast for study in studies], floors, total)
        gop = self._waiting.popleft()
        self._saved += gop.due - budget
        return gop.frames, gop.job.first, (budget, studies[0])
