"""Splits a batch into parts that fit the device, and writes what each part sends up."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from fernboard.kernels.gpu.driver import Limits, TooLarge
from fernboard.kernels.gpu.program import Program, Stage, lower
from fernboard.kernels.gpu.records import BLOCK, PLANE, aligned
from fernboard.kernels.plan import Pixels, Plan, PlanePlan

_LINE = 128  # bytes in a line of a GPU's cache


class Part:
    """Pictures that are decoded by the same launches. Sizes are in bytes."""

    def __init__(self, first: int, shape: tuple[int, ...]) -> None:
        self.first = first  # its first picture's number in the batch
        self.shape = shape  # of one picture
        self.pictures = 0
        self.merged = len(shape) > 2  # or else a plane is written straight to the result
        self.planes: list[PlanePlan] = []
        self.stored: list[int] = []  # what each plane takes in the store
        self.scratch = self.pixels = self.out = 0
        self.largest = 0  # of its buffers
        self._store = self._inbox = 0  # the most that they could need
        self._programs: list[Program] = []
        self._distinct: dict[int, Program] = {}
        self._rows: list[tuple[int, ...]] = []  # each PLANE, from "scratch" on

    def add(self, plan: Plan, most: int) -> bool:
        """Take a picture, unless there are others and some buffer would then pass `most`."""
        scratch, pixels, store, inbox = self.scratch, self.pixels, self._store, self._inbox
        programs, stored, rows = [], [], []
        for maps, groups, schedule in plan.planes:
            program = lower(schedule, self.merged)
            programs.append(program)
            stored.append(len(maps) * BLOCK.itemsize + program.index_size)
            facts = len(program.stages), len(maps), schedule.top, *schedule.canvas
            rows.append((scratch, pixels, *facts, plan.half_chroma))
            scratch += program.levels + aligned(2 * len(maps), _LINE)
            pixels += program.pixels
            store += stored[-1]
            inbox += PLANE.itemsize + groups.nbytes + maps.nbytes
            if id(program) not in self._distinct:
                inbox += len(program.steps)
        out = self.out + math.prod(self.shape)
        largest = max(scratch, pixels, store, inbox, out)
        if self.pictures and largest > most:
            return False
        self.scratch, self.pixels, self._store, self._inbox = scratch, pixels, store, inbox
        self.out, self.largest = out, largest
        self.pictures += 1
        self.planes += plan.planes
        self.stored += stored
        self._rows += rows
        self._programs += programs
        self._distinct.update((id(program), program) for program in programs)
        return True

    def check(self, limits: Limits) -> None:
        sizes = self.scratch, self.pixels * self.merged, self._store, self._inbox, self.out
        if self.largest > limits.allocation:
            raise TooLarge(
                f"a picture needs a buffer of {self.largest:,} bytes,"
                f" and the device allows {limits.allocation:,}"
            )
        if sum(sizes) > limits.memory:
            raise TooLarge(
                f"a picture needs {sum(sizes):,} bytes, and the device has {limits.memory:,}"
            )

    def inbox(self, blocks: Sequence[int], new: Sequence[int], start: int) -> list[Pixels]:
        """Return the pieces of the upload: the planes, their programs, and the new maps.

        blocks: where each plane is in the store.
        new: the planes that are not there yet.
        start: where the part's pictures begin in the result.
        """
        pieces, end = [], len(self.planes) * PLANE.itemsize
        steps, arrivals = {}, [0] * len(self.planes)
        for key, program in self._distinct.items():
            pieces.append(program.steps)
            steps[key], end = end, end + len(program.steps)
        for number in new:
            maps, groups, _ = self.planes[number]
            pieces += [groups.reshape(-1).view(np.uint8), maps.view(np.uint8)]
            arrivals[number], end = end, end + groups.nbytes + maps.nbytes
        rows = [
            (blocks[number], arrivals[number], steps[id(self._programs[number])], *row)
            for number, row in enumerate(self._rows)
        ]
        table = np.array(rows, PLANE)
        if start and not self.merged:
            table["pixels"] += start
        return [table.view(np.uint8), *pieces]

    def stages(self) -> list[tuple[int, Stage]]:
        """Return the launches, in order. Planes share one where a stage has the same kernel."""
        sizes: dict[tuple[int, str], tuple[int, int]] = {}
        for program in self._distinct.values():
            for number, (kernel, width, height) in enumerate(program.stages):
                across, down = sizes.get((number, kernel), (0, 0))
                sizes[number, kernel] = max(across, width), max(down, height)
        return [(number, Stage(kernel, *size)) for (number, kernel), size in sorted(sizes.items())]


def split(plans: Sequence[Plan], limits: Limits, most: int) -> Iterator[Part]:
    """Yield a batch in parts. No buffer of a part passes `most` bytes, but for a single picture."""
    shape = plans[0].shape
    longest = limits.grid[1] // len(plans[0].planes)
    part = Part(0, shape)
    for number, plan in enumerate(plans):
        if part.pictures == longest or not part.add(plan, most):
            yield part
            part = Part(number, shape)
            part.add(plan, most)
        if part.pictures == 1:
            part.check(limits)
    yield part
