"""Turns the counters of a version 2 file's run into the figures that `simulate` gives."""

import math
from typing import Any

import numpy as np

from fernboard_hw.board.layout import Layout
from fernboard_sim import machine, report
from fernboard_sim.cost_model import Work as Operations
from fernboard_sim.pyramid.machine import Stall, Work
from fernboard_sim.pyramid.simulator import Run

_MAC_MULTIPLIERS, _COLOUR_MULTIPLIERS = 6, 4  # the latter for each lane
_MOTION_MULTIPLIERS = 14  # for each plane
_COUNTED = "runs", "cycles", "sums", "multiplies"


def figures(layout: Layout, shape: tuple[int, ...], input_bytes: int, run: Run) -> dict[str, Any]:
    """Return the cycles of a run, and where they went. The keys are those of any other run's."""
    board, counts, planes = layout.board, run.counts, math.prod(shape[2:])
    passes: list[dict[str, Any]] = [
        {"plane": plane, "op": work.name.lower(), "level": layout.level + stage}
        | {name: int(tally[name]) for name in _COUNTED}
        for plane in range(planes)
        for stage in range(layout.top, 0, -1)
        for work in Work
        if (tally := counts["work"][stage, plane, work])["runs"]
    ]
    cycles, stalls = int(counts["cycles"]), dict(zip(Stall, counts["stalls"].tolist(), strict=True))
    # The raster works beside the rest, so it has only the cycles in which they do not.
    colour = [int(counts[f"stream_{name}"]) for name in _COUNTED[2:]]
    rest = cycles - sum(row["cycles"] for row in passes)
    passes.append(
        {"plane": 0, "op": "stream", "level": layout.level}
        | dict(zip(_COUNTED, [shape[0], rest, *colour], strict=True))
    )
    sums, multiplies = np.sum([[row["sums"], row["multiplies"]] for row in passes], axis=0).tolist()
    multipliers = _MAC_MULTIPLIERS + _COLOUR_MULTIPLIERS * layout.lanes * (layout.planes >= 3)
    multipliers += _MOTION_MULTIPLIERS * layout.planes * bool(counts["motion_cycles"])
    multiplying = multiplies * board.multiplier_interval / multipliers
    traffic = {name: int(counts[name]) for name in ("reads", "writes", "maps", "pixels")}
    return report.totals(board, shape, planes, cycles, Operations(sums, multiplies)) | {
        "input_bytes": input_bytes,
        "memory_blocks": layout.blocks,
        "first_pixel": int(run.outcome.beats.cycles[0]),
        "motion_cycles": int(counts["motion_cycles"]),
        "overhead": {"cycles": cycles - math.ceil(multiplying), "comparisons": 0},
        "traffic": dict.fromkeys(report.TRAFFIC, 0)
        | traffic
        | {name: int(counts[name]) for name in ("symbols", "records")},
        "beats": stalls.pop(Stall.NONE),
        "stalls": {cause.name.lower(): 0 for cause in machine.Stall if cause}
        | {cause.name.lower(): count for cause, count in stalls.items()},
        "mac_use": multiplying / cycles,
        "passes": passes,
    }
