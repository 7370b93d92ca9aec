"""The `reference` executor: the definition of decoding, in integer NumPy."""

import numpy as np

from fernboard.kernels import arithmetic
from fernboard.kernels.arithmetic import Words
from fernboard.kernels.plan import (
    BRANCH,
    FLAT,
    FLIP_X,
    FLIP_Y,
    MAPPED,
    TRANSPOSE,
    Op,
    Pass,
    Pixels,
    Plan,
    PlanePlan,
)


def execute(plan: Plan, out: Pixels, threads: int | None = None) -> None:
    """Decode a picture into `out`, on one thread."""
    out[...] = merge(plan, [decode_plane(plane) for plane in plan.planes])


def merge(plan: Plan, planes: list[Pixels]) -> Pixels:
    """Return the picture that decoded planes make."""
    height, width = plan.shape[:2]
    if len(planes) >= 3:
        luma, *chroma = (arithmetic.to_samples(plane) for plane in planes[:3])
        if plan.half_chroma:
            chroma = [arithmetic.double_chroma(plane)[:height, :width] for plane in chroma]
        planes = arithmetic.to_rgb(luma, *chroma) + planes[3:]
    return np.dstack(planes).reshape(plan.shape)


def decode_plane(plane: PlanePlan) -> Pixels:
    """Run a plane's passes and return its pixels."""
    return arithmetic.to_pixels(Pyramid(plane).decode())


class Pyramid:
    """What the passes work on: the levels, and each map's offset."""

    def __init__(self, plane: PlanePlan) -> None:
        self.plane = plane
        self.offsets = plane.maps["value"].copy()
        self.levels: dict[int, Words] = {
            level: np.zeros(shape, np.int16) for level, shape in plane.schedule.levels.items()
        }

    # The two operations that round. The study of word lengths has its own.
    def multiply(self, scale: Words, samples: Words) -> Words:
        return arithmetic.multiply(scale, samples)

    def decimate(self, samples: Words) -> Words:
        return arithmetic.decimate(samples)

    def decode(self) -> Words:
        """Run the passes, and return the samples of the plane."""
        schedule = self.plane.schedule
        for step in schedule.passes:
            self.run(step)
        last = self.levels[schedule.passes[-1].level]
        return last[: schedule.height, : schedule.width]

    def run(self, step: Pass) -> None:
        match step.op:
            case Op.CLEAR:
                self.levels[step.level][...] = arithmetic.BLACK
            case Op.ITERATE:
                for _ in range(step.repeats):
                    if self.iterate(step.level) <= step.tolerance:
                        break
            case Op.ZOOM:
                self.zoom(step.level)
            case Op.SEED:
                self.seed(step.level)
            case Op.CENTRE:
                self.centre(step.level)
            case Op.REDUCE:
                self.reduce(step.level)

    def iterate(self, level: int) -> int:
        """Apply every map once (Baharav, Malah and Karnin 1993, eq. 6).

        Return the largest change of a sample.
        """
        before = self.levels[level].copy()
        for size in self.sizes_from(level):
            domains = before[self.domains(size, level, 2 << (size - level))]
            self.fill(size, level, self.decimate(domains))
        return int(np.abs(self.levels[level] - before).max())

    def zoom(self, level: int) -> None:
        """Fill a level from the one above (Baharav, Malah and Karnin 1993, eq. 12).

        A domain of this level, once decimated, is already in the level above, so this pass needs
        no averaging.
        """
        coarse = self.levels[level + 1]
        for size in self.sizes_from(level + 1):
            self.fill(size, level, coarse[self.domains(size, level + 1, 1 << (size - level))])

    def sizes_from(self, smallest: int) -> list[int]:
        """Return the sizes that blocks have, down to `smallest`."""
        sizes = np.flatnonzero(self.plane.groups[:, MAPPED] < self.plane.groups[:, BRANCH])
        return [int(size) for size in sizes if size >= smallest]

    def domains(self, size: int, level: int, side: int) -> tuple[Words, Words]:
        """Index, in a level, the domains of the maps of one size."""
        maps = self.plane.maps[self.plane.rows(size, MAPPED, MAPPED)]
        return _squares(maps["domain_x"], maps["domain_y"], level, side)

    def fill(self, size: int, level: int, domains: Words) -> None:
        """Write the blocks of one size, given the decimated domains of those that have one."""
        samples, side = self.levels[level], 1 << (size - level)
        rows = self.plane.rows(size, MAPPED, MAPPED)
        maps = self.plane.maps[rows]
        samples[_squares(maps["x"], maps["y"], level, side)] = arithmetic.accumulate(
            self.multiply(maps["scale"][:, None, None], _turn(domains, maps["isometry"])),
            self.offsets[rows, None, None],
            self.plane.schedule.clamp,
        )
        flats = self.plane.maps[self.plane.rows(size, FLAT, FLAT)]
        samples[_squares(flats["x"], flats["y"], level, side)] = flats["value"][:, None, None]

    def seed(self, level: int) -> None:
        blocks = self.plane.maps[self.plane.rows(level, MAPPED, BRANCH)]
        self.levels[level][blocks["y"] >> level, blocks["x"] >> level] = blocks["value"]

    def centre(self, level: int) -> None:
        rows = self.plane.rows(level, MAPPED, MAPPED)
        maps = self.plane.maps[rows]
        means = self.decimate(self.levels[level][self.domains(level, level, 2)])[:, 0, 0]
        self.offsets[rows] = maps["value"] - self.multiply(maps["scale"], means)

    def reduce(self, level: int) -> None:
        fine = self.levels[level - 1]
        even = np.pad(fine, [(0, side % 2) for side in fine.shape], mode="edge")
        self.levels[level][...] = self.decimate(even)


def _squares(x: Words, y: Words, level: int, side: int) -> tuple[Words, Words]:
    """Index a stack of squares in a level, given their corners in pixels."""
    corners = np.stack([x, y]).astype(np.int64)
    left, top = corners >> level if level >= 0 else corners << -level
    steps = np.arange(side)
    return top[:, None, None] + steps[:, None], left[:, None, None] + steps


def _turn(blocks: Words, isometries: Words) -> Words:
    bits = isometries[:, None, None]
    blocks = np.where(bits & FLIP_X, blocks[:, :, ::-1], blocks)
    blocks = np.where(bits & FLIP_Y, blocks[:, ::-1, :], blocks)
    return np.where(bits & TRANSPOSE, blocks.transpose(0, 2, 1), blocks)
