"""A part of a batch of version 1 pictures: its upload, which is their maps, and its stages.

A GPU decodes a small picture in less time than a few lines of Python take, so this works on arrays.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from fernboard_kernels.gpu.records import BLOCK, CACHE_LINE, GROUPS_LENGTH, PLANE, aligned
from fernboard_kernels.gpu.v1.program import Stage, lower
from fernboard_kernels.plan import Pixels
from fernboard_kernels.v1.plan import MAP, Plan, Schedule

_MOST_ROWS = 1 << 29  # that a cell of the index can name


class BlockPart:
    """Pictures that are decoded by the same launches. Sizes are in bytes."""

    def __init__(self, plans: Sequence[Plan], slots: NDArray[np.int64]) -> None:
        """`slots` are their places among the pictures that share a result."""
        self.pictures, self.shape = len(plans), plans[0].shape
        self.merged = len(self.shape) > 2  # or else a plane is written straight to the result
        self.planes = [plane for plan in plans for plane in plan.planes]
        self.depth = len(self.planes)  # of a grid
        self.tables = [plane.maps for plane in self.planes]
        schedules: dict[Schedule, int] = {}
        which = [schedules.setdefault(plane.schedule, len(schedules)) for plane in self.planes]
        self._programs = [lower(schedule, self.merged) for schedule in schedules]

        self._arrivals = len(self.planes) * PLANE.itemsize  # in the end, where new maps begin
        templates, sizes = [], []
        for schedule, program in zip(schedules, self._programs, strict=True):
            facts = len(program.stages), *schedule.canvas, schedule.top
            templates.append((self._arrivals, *facts, 0, 0, 0, 0, 0, 0, 0, 0))
            sizes.append((program.levels, program.pixels, program.index_size))
            self._arrivals += len(program.steps)
        chosen = np.array(which)
        self._table = table = np.array(templates, PLANE)[chosen]
        levels, pixels, index = np.array(sizes, np.int64)[chosen].T
        table["rows"] = rows = np.array(list(map(len, self.tables)), np.int64)
        scratch = levels + aligned(2 * rows, CACHE_LINE)  # a map's offset is two bytes
        table["scratch"], table["pixels"] = scratch.cumsum() - scratch, pixels.cumsum() - pixels
        results = np.repeat(slots, self.depth // self.pictures) * math.prod(self.shape)
        self._results = "result" if self.merged else "pixels"  # the field that has them
        table[self._results] = results
        if self.merged:
            table["half_chroma"] = np.repeat([plan.half_chroma for plan in plans], self.shape[2])
        self.margin = 0  # a picture is at most so much wider or taller than its result
        if self.merged and any(plan.merged_shape != self.shape for plan in plans):
            table["margins"] = np.repeat([_margins(plan) for plan in plans], self.shape[2], axis=0)
            self.margin = 2 * int(table["margins"].max())

        self.stored: list[int] = (rows * BLOCK.itemsize + index).tolist()  # by each plane
        self.scratch, self.pixels = int(scratch.sum()), int(pixels.sum()) * self.merged
        inbox = self._arrivals + 8 * GROUPS_LENGTH * len(rows) + int(rows.sum()) * MAP.itemsize
        # The most that it could need of each buffer.
        self.sizes = self.scratch, self.pixels, inbox, sum(self.stored)
        self.is_countable = rows.max() <= _MOST_ROWS

    def inbox(self, blocks: Sequence[int], new: Sequence[int], start: int) -> list[Pixels]:
        """Return the pieces of the upload: the planes, their programs, and the new maps.

        blocks: where each plane is in the store.
        new: the planes that are not there yet.
        start: where slot 0 is in the result.
        """
        table = self._table.copy()
        table["blocks"] = blocks
        table[self._results] += start
        pieces = [table.view(np.uint8), *(program.steps for program in self._programs)]
        arrivals, end = table["arrival"], self._arrivals
        for number in new:
            maps, groups, _ = self.planes[number]
            pieces += [groups.reshape(-1).view(np.uint8), maps.view(np.uint8)]
            arrivals[number], end = end, end + groups.nbytes + maps.nbytes
        return pieces

    def stages(self) -> list[tuple[int, Stage]]:
        """Return the launches, in order. Planes share one where a stage has the same kernel."""
        sizes: dict[tuple[int, str], tuple[int, int]] = {}
        for program in self._programs:
            for number, (kernel, width, height) in enumerate(program.stages):
                across, down = sizes.get((number, kernel), (0, 0))
                sizes[number, kernel] = max(across, width), max(down, height)
        return [(number, Stage(kernel, *size)) for (number, kernel), size in sorted(sizes.items())]


def _margins(plan: Plan) -> tuple[int, int, int, int]:
    (left, top), (height, width) = plan.corner, plan.merged_shape[:2]
    return left, top, width - left - plan.shape[1], height - top - plan.shape[0]
