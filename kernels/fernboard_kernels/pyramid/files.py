"""Many Plans as a few arrays. A GPU decodes a small picture in less time than it takes to make one."""

import dataclasses
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from fernboard_kernels.pyramid.plan import Plan, Schedule, Stream


@dataclasses.dataclass(frozen=True, eq=False)
class Files(Sequence[Plan]):
    """The fields of each Plan and of its Stream. Slices must have a step of 1."""

    data: Sequence[bytes]
    schedules: Sequence[Schedule]
    heads: NDArray[np.int64]
    tiles: NDArray[np.int64]  # of all the files, one after another
    firsts: NDArray[np.int64]  # each file's first row of those, and then how many there are

    @classmethod
    def of(cls, plans: Sequence[Plan]) -> Self:
        if isinstance(plans, cls):
            return plans
        streams, schedules = zip(*plans, strict=True)
        data, heads, tiles = zip(*streams, strict=True)
        firsts = np.cumsum([0, *map(len, tiles)])
        return cls(data, schedules, np.array(heads), np.concatenate(tiles), firsts)

    def __len__(self) -> int:
        return len(self.data)

    def __getitem__(self, which: Any) -> Any:
        numbers = range(len(self))[which]
        if isinstance(numbers, int):
            tiles = self.tiles[self.firsts[numbers] : self.firsts[numbers + 1]]
            stream = Stream(self.data[numbers], int(self.heads[numbers]), tiles)
            return Plan(stream, self.schedules[numbers])
        firsts = self.firsts[numbers.start : numbers.stop + 1]
        own = self.data[which], self.schedules[which], self.heads[which]
        return Files(*own, self.tiles[firsts[0] : firsts[-1]], firsts - firsts[0])
