"""The `reference` executor: the definition of decoding, in integer NumPy."""

import numpy as np

from fernboard_kernels import arithmetic
from fernboard_kernels.arithmetic import Words, average
from fernboard_kernels.plan import FLIP_X, FLIP_Y, TRANSPOSE, Pixels
from fernboard_kernels.v1.plan import (
    BRANCH,
    FLAT,
    MAPPED,
    MAX_SIZE,
    Maps,
    Op,
    Pass,
    Plan,
    PlanePlan,
    View,
)


def execute(plan: Plan, out: Pixels, threads: int | None = None) -> None:
    """Decode a picture into `out`, on one thread."""
    out[...] = merge(plan, [decode_plane(plane) for plane in plan.planes])


def merge(plan: Plan, planes: list[Pixels]) -> Pixels:
    """Return the picture that decoded planes make."""
    height, width = planes[0].shape
    if len(planes) >= 3:
        luma, *chroma = (arithmetic.to_samples(plane) for plane in planes[:3])
        if plan.half_chroma:
            chroma = [arithmetic.double_chroma(plane)[:height, :width] for plane in chroma]
        planes = arithmetic.to_rgb(luma, *chroma) + planes[3:]
    return plan.cut(np.dstack(planes)).reshape(plan.shape)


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
        level = schedule.passes[-1].level
        if (view := schedule.view) is None:
            return self.levels[level][: schedule.height, : schedule.width]
        window = self.window(view, level)
        for distance, gate in view.smoothing:
            window = arithmetic.smooth(window, _neighbours(window, distance), gate)
        return average(average(window, view.down).T, view.across).T

    def run(self, step: Pass) -> None:
        match step.op:
            case Op.CLEAR:
                self.levels[step.level][...] = self.plane.schedule.start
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
            self.fill(size, level, self.halve(domains))
        return int(np.abs(self.levels[level] - before).max())

    def zoom(self, level: int) -> None:
        """Fill a level from the one above (Baharav, Malah and Karnin 1993, eq. 12).

        A domain of this level, once decimated, is already in the level above, so this pass needs
        no averaging.
        """
        coarse = self.levels[level + 1]
        for size in self.sizes_from(self.plane.schedule.smallest_zoomed(level)):
            self.fill(size, level, coarse[self.domains(size, level + 1, 1 << (size - level))])

    def halve(self, samples: Words) -> Words:
        return arithmetic.pick(samples) if self.plane.schedule.picks else self.decimate(samples)

    def window(self, view: View, known: int) -> Words:
        """Return a view's window, by following each sample's maps back to a level that is known."""
        y, x = np.indices((view.height, view.width)) + np.reshape([view.top, view.left], (2, 1, 1))
        owners = owning_rows(self.plane, 0) if view.level < known else None
        path = []
        for level in range(view.level, known):
            assert owners is not None
            path.append(rows := owners[y >> -level, x >> -level])
            maps = self.plane.maps[rows]
            x, y = (place * (maps["scale"] != 0) for place in sources(maps, x, y, level))
        samples = self.levels[known][y, x]
        for rows in reversed(path):
            products = self.multiply(self.plane.maps["scale"][rows], samples)
            samples = arithmetic.accumulate(products, self.offsets[rows], self.plane.schedule.clamp)
        return samples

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
        self.levels[level][...] = self.halve(even)


def owning_rows(plane: PlanePlan, level: int) -> Words:
    """Return the row of the block that each sample of a level lies in; or -1, if it has several."""
    owners = np.full(plane.schedule.shape_at(level), -1, np.int32)
    for size in range(max(level, 0), MAX_SIZE + 1):
        rows = plane.rows(size, MAPPED, FLAT)
        if len(blocks := plane.maps[rows]):
            squares = _squares(blocks["x"], blocks["y"], level, 1 << (size - level))
            owners[squares] = np.arange(rows.start, rows.stop)[:, None, None]
    return owners


def sources(maps: Maps, x: Words, y: Words, level: int, spread: int = 1) -> tuple[Words, Words]:
    """Return where in the level above each sample comes from, given its map and its place.

    With a `spread` of 2, return the corner of its 2×2 cell in its own level.
    """
    last = (1 << maps["size"].astype(np.int64) - level) - 1
    bits = maps["isometry"]
    u, v = (np.where(bits & TRANSPOSE, *pair) & last for pair in ((y, x), (x, y)))
    left, top = _at_level(np.stack([maps["domain_x"], maps["domain_y"]]), level + 2 - spread)
    u, v = np.where(bits & FLIP_X, last - u, u), np.where(bits & FLIP_Y, last - v, v)
    return left + spread * u, top + spread * v


def _neighbours(samples: Words, distance: int) -> list[Words]:
    return [
        samples.take(np.arange(samples.shape[axis]) + shift, axis, mode="clip")
        for axis in (1, 0)
        for shift in (-distance, distance)
    ]


def _at_level(pixels: Words, level: int) -> Words:
    return pixels.astype(np.int64) >> level if level >= 0 else pixels.astype(np.int64) << -level


def _squares(x: Words, y: Words, level: int, side: int) -> tuple[Words, Words]:
    """Index a stack of squares in a level, given their corners in pixels."""
    left, top = _at_level(np.stack([x, y]), level)
    steps = np.arange(side)
    return top[:, None, None] + steps[:, None], left[:, None, None] + steps


def _turn(blocks: Words, isometries: Words) -> Words:
    bits = isometries[:, None, None]
    blocks = np.where(bits & FLIP_X, blocks[:, :, ::-1], blocks)
    blocks = np.where(bits & FLIP_Y, blocks[:, ::-1, :], blocks)
    return np.where(bits & TRANSPOSE, blocks.transpose(0, 2, 1), blocks)
