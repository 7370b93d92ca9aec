"""The matrix form of a code (Baharav, Malah and Karnin 1995, section 5.3), for SciPy."""

from typing import Any

import numpy as np
from scipy import sparse

from fernboard.decoder.v1.contraction.links import Places, Reals, domain_quarters, links
from fernboard_kernels.arithmetic import GREY_LEVEL, MID_GREY, UNIT_SCALE
from fernboard_kernels.v1 import reference
from fernboard_kernels.v1.plan import BRANCH, PlanePlan

_Entries = tuple[Places, Places, Reals]  # rows, columns and values


def classic_form(plane: PlanePlan) -> tuple[Any, Reals]:
    """Return F and b for the samples of a canvas, those of the picture first."""
    level = links(plane, 0)
    rows, cells = np.arange(level.scales.size).reshape(level.scales.shape), level.cells()
    entries = [(rows, cell, level.scales / len(cells)) for cell in cells]
    order = _picture_first(plane, level.scales.size)
    if plane.schedule.loose:  # no map reads its padding
        order = order[: plane.schedule.width * plane.schedule.height]
    return _form(entries, level.classic_offsets().reshape(-1), order)


def native_form(plane: PlanePlan) -> tuple[Any, Reals]:
    """Return F and b for the samples of the whole pyramid, from the finest level up.

    A sample is made from five in coarser levels. In the pixels alone it would need every one of its
    domain, whose mean it takes away, and the matrix would be far from sparse.
    """
    shapes = [plane.schedule.shape_at(level) for level in range(plane.schedule.top + 1)]
    starts = np.cumsum([0, *(height * width for height, width in shapes)])
    widths = np.array([width for _, width in shapes])
    offsets = np.empty(starts[-1])
    entries: list[_Entries] = []
    for level, start in enumerate(starts[:-1]):
        owners = reference.owning_rows(plane, level)
        values, branches = (
            plane.maps["value"][owners],
            plane.maps[plane.rows(level, BRANCH, BRANCH)],
        )
        values[branches["y"] >> level, branches["x"] >> level] = branches["value"]
        offsets[start : starts[level + 1]] = values.reshape(-1) / GREY_LEVEL + MID_GREY
        zoomed = (plane.maps["size"] > level) & (plane.maps["scale"] != 0)
        y, x = np.nonzero((owners >= 0) & zoomed[owners])
        if len(maps := plane.maps[owners[y, x]]):
            rows, scales = start + y * widths[level] + x, maps["scale"] / UNIT_SCALE
            left, top = reference.sources(maps, x, y, level)
            entries.append((rows, starts[level + 1] + top * widths[level + 1] + left, scales))
            entries += [(rows, cell, scales / -4) for cell in domain_quarters(maps, starts, widths)]
    return _form(entries, offsets, _picture_first(plane, len(offsets)))


def _picture_first(plane: PlanePlan, count: int) -> Places:
    schedule = plane.schedule
    y, x = np.divmod(np.arange(count), schedule.canvas[0])
    inside = (x < schedule.width) & (y < schedule.height)
    return np.concatenate([np.flatnonzero(inside), np.flatnonzero(~inside)])


def _form(entries: list[_Entries], offsets: Reals, order: Places) -> tuple[Any, Reals]:
    matrix = sparse.csr_array((len(offsets), len(offsets)))
    for rows, columns, values in entries:
        places = rows.reshape(-1), columns.reshape(-1)
        matrix += sparse.csr_array((values.reshape(-1), places), matrix.shape)
    return matrix[order][:, order], offsets[order]
