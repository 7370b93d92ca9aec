"""Many Plans as a few arrays, since to make each one would be much of the host's time for a GPU."""

import dataclasses
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from fernboard_kernels.pyramid.plan import Plan, Schedule, Stream

Words = NDArray[np.int64]


@dataclasses.dataclass(eq=False)
class Files(Sequence[Plan]):
    """Slices must have a step of 1. They share `data`, `tiles` and `schedules` with the whole."""

    data: bytes  # the files, end to end
    tiles: Words  # those of their Streams, likewise
    schedules: Sequence[Schedule]
    # For each file: its first byte, and its first tile; and then where the last file's end.
    starts: Words
    first_tiles: Words
    heads: Words
    which: Words  # the number of each one's schedule

    @classmethod
    def of(cls, plans: Sequence[Plan]) -> Self:
        if type(plans) is cls:
            return plans
        streams, schedules = zip(*plans, strict=True)
        data, heads, tiles = zip(*streams, strict=True)
        numbers = {each: number for number, each in enumerate(dict.fromkeys(schedules))}
        starts, firsts = (np.cumsum([0, *map(len, each)]) for each in (data, tiles))
        own = starts, firsts, np.array(heads), np.array([numbers[each] for each in schedules])
        return cls(b"".join(data), np.concatenate(tiles), list(numbers), *own)

    def __len__(self) -> int:
        return len(self.heads)

    def __getitem__(self, which: Any) -> Any:
        n = range(len(self))[which]
        if isinstance(n, int):
            data = self.data[self.starts[n] : self.starts[n + 1]]
            tiles = self.tiles[self.first_tiles[n] : self.first_tiles[n + 1]]
            return Plan(Stream(data, int(self.heads[n]), tiles), self.schedules[self.which[n]])
        bounds = self.starts[n.start : n.stop + 1], self.first_tiles[n.start : n.stop + 1]
        own = self.heads[which], self.which[which]
        return Files(self.data, self.tiles, self.schedules, *bounds, *own)
