"""Turns the counters of a run into the figures that `simulate` gives."""

import dataclasses
import math
from typing import Any

import numpy as np

from fernboard.hw.board.parameters import Board
from fernboard.kernels.plan import Pixels, Plan
from fernboard.sim import cost_model
from fernboard.sim.machine import Stall
from fernboard.sim.simulator import Run

_TRAFFIC = ("reads", "writes", "offset_reads", "offset_writes", "maps", "pixels")


def figures(board: Board, plan: Plan, run: Run) -> dict[str, Any]:
    """Return the cycles of a run, and where they went."""
    total = run.counts[-1]
    cycles, sums, multiplies = (int(total[name]) for name in ("cycles", "sums", "multiplies"))
    cost = cost_model.Work(sums, multiplies).cost(board.k)
    height, width = plan.shape[:2]
    passes = [
        {"plane": number, "op": step.op.name.lower(), "level": step.level}
        for number, plane in enumerate(plan.planes)
        for step in plane.schedule.passes
    ]
    for name in ("runs", "cycles", "sums", "multiplies"):
        for row, count in zip(passes, np.diff(run.counts[name], prepend=0).tolist(), strict=True):
            row[name] = count
    # What the paper counts takes this long: all of it in turn, or else the multiplies, which hide
    # the sums. The rest of the time is overhead.
    multiplying = multiplies * board.multiplier_interval / board.lanes
    arithmetic = math.ceil(cost / board.lanes if board.serial else multiplying)
    return {
        "parameters": dataclasses.asdict(board),
        "width": width,
        "height": height,
        "planes": len(plan.planes),
        "cycles": cycles,
        "cycles_per_pixel": cycles / (width * height),
        "fps": board.clock * 1e6 / cycles,
        "sums": sums,
        "multiplies": multiplies,
        "cost": cost,
        "overhead": {
            "cycles": cycles - arithmetic,
            "comparisons": int(total["comparisons"]),
        },
        "traffic": {name: int(total[name]) for name in _TRAFFIC},
        "beats": int(total["stalls"][Stall.NONE]),
        "stalls": {cause.name.lower(): int(total["stalls"][cause]) for cause in Stall if cause},
        "mac_use": multiplying / cycles,
        "passes": passes,
    }


def errors(pixels: Pixels, exact: Pixels) -> dict[str, Any]:
    """Return the largest error and the PSNR, which is None if there is no error."""
    difference = pixels.astype(np.int16) - exact
    rms = math.sqrt(np.square(difference, dtype=np.int32).mean())
    return {
        "max_error": int(np.abs(difference).max()),
        "psnr": 20 * math.log10(255 / rms) if rms else None,
    }
