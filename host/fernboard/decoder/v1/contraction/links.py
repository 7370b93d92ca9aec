"""A plane's maps, sample by sample: what each sample of a level is made from."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fernboard.core.code import CodeRecord
from fernboard.decoder.v1 import schedules
from fernboard_kernels.arithmetic import (
    GREY_LEVEL,
    LARGEST_SCALE,
    MID_GREY,
    NEARLY_UNIT,
    UNIT_SCALE,
)
from fernboard_kernels.v1 import reference
from fernboard_kernels.v1.plan import FLAT, MAPPED, Maps, PlanePlan

Reals = NDArray[np.float64]
Places = NDArray[np.intp]

# A contractivity or a radius is below 1 only if it is below this: scales have just 14 bits.
ALMOST_ONE = (NEARLY_UNIT - 0.5) / UNIT_SCALE


class Links(NamedTuple):
    """Each array has the shape of a level of the canvas.

    A sample that lies in a flat block, or in no one block, has a scale of 0.
    """

    maps: Maps
    scales: Reals
    sources: Places  # the top left sample of each one's 2×2 cell, as a flat index
    picks: bool

    def cells(self) -> list[Places]:
        """Return the samples that each one is the scaled mean of."""
        width = self.scales.shape[1]
        steps = (0,) if self.picks else (0, 1, width, width + 1)
        return [self.sources + step * (self.scales != 0) for step in steps]

    def classic_offsets(self) -> Reals:
        """Return each sample's offset, in grey levels from black, if the maps are classic."""
        return self.maps["value"] / GREY_LEVEL + MID_GREY * (1 - self.scales)

    def apply(self, samples: Reals) -> Reals:
        """Return the linear part of one iteration."""
        cells, width = samples.reshape(-1), self.scales.shape[1]
        if not self.picks and len(cells) > width + 1:
            pairs = cells[:-1] + cells[1:]
            cells = (pairs[:-width] + pairs[width:]) / 4
        return self.scales * cells.take(self.sources)


def plane_of(code: CodeRecord, number: int) -> PlanePlan:
    """Return the plan that decodes one plane at its stored size."""
    terms, size = code.terms[number] if code.terms else None, code.layout.plane_sizes()[number]
    return PlanePlan(
        *code.tables[number], schedules.schedule(code.outlines[number], terms, 0, size)
    )


def links(plane: PlanePlan, level: int) -> Links:
    """Return the links of a level, which must be no coarser than `grain_of` gives."""
    owners = reference.owning_rows(plane, level)
    maps = plane.maps[owners]
    words = np.where(owners < 0, 0, maps["scale"])
    scales = np.where(np.abs(words) == LARGEST_SCALE, 2.0 * np.sign(words), words / UNIT_SCALE)
    maps["size"][owners < 0] = level
    y, x = np.ogrid[: owners.shape[0], : owners.shape[1]]
    left, top = reference.sources(maps, x, y, level, spread=2)
    sources = np.where(words, top * owners.shape[1] + left, 0)
    return Links(maps, scales, sources, plane.schedule.picks)


def grain_of(plane: PlanePlan) -> int:
    """Return the coarsest level in which every map is whole samples: the chapter's B = 1."""
    if plane.schedule.loose:
        return plane.schedule.loose.grain
    sizes = np.flatnonzero(plane.groups[:, MAPPED] < plane.groups[:, FLAT])
    return int(sizes[0]) if len(sizes) else plane.schedule.top


def domain_quarters(maps: Maps, starts: Places, widths: Places) -> list[Places]:
    """Return the four samples that make each map's domain, in a pyramid laid end to end."""
    size = maps["size"].astype(np.intp)
    corner = starts[size] + (maps["domain_y"] >> size) * widths[size] + (maps["domain_x"] >> size)
    return [corner, corner + 1, corner + widths[size], corner + widths[size] + 1]
