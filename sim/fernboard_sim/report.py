"""Turns the counters of a run into the figures that `simulate` gives."""

import dataclasses
import math
from typing import Any

import numpy as np

from fernboard_hw.board import clocks, games, words
from fernboard_hw.board.parameters import Board
from fernboard_kernels.chaos.game import Game
from fernboard_kernels.plan import Pixels
from fernboard_kernels.v1.plan import Plan
from fernboard_sim import cost_model
from fernboard_sim.machine import Stall
from fernboard_sim.simulator import Run

TRAFFIC = ("reads", "writes", "offset_reads", "offset_writes", "maps", "pixels")
_PASS_BYTES = -(-words.bits_of(words.PASS_FIELDS) // 8)


def figures(board: Board, plan: Plan, run: Run) -> dict[str, Any]:
    """Return the cycles of a run, and where they went."""
    passes = [
        {"plane": number, "op": step.op.name.lower(), "level": step.level}
        for number, plane in enumerate(plan.planes)
        for step in plane.schedule.passes
    ]
    return _figures(board, plan.shape, passes, run)


def game_figures(board: Board, game: Game, run: Run) -> dict[str, Any]:
    """Do the same for the chaos game."""
    passes = [{"plane": 0, "op": name, "level": 0} for name in games.PASSES]
    facts, points = _figures(board, game.shape, passes, run), int(game.teams["points"].sum())
    playing = facts["passes"][games.PASSES.index("play")]["cycles"]
    full = int(np.count_nonzero(run.planes[0] == games.FULL))
    return facts | {"points": points, "cycles_per_point": playing / points, "full_pixels": full}


def totals(
    board: Board, shape: tuple[int, ...], planes: int, cycles: int, work: cost_model.Work
) -> dict[str, Any]:
    """Return the figures that mean the same for every kind of job."""
    height, width = shape[:2]
    return {
        "parameters": dataclasses.asdict(board),
        "width": width,
        "height": height,
        "planes": planes,
        "cycles": cycles,
        "cycles_per_pixel": cycles / (width * height),
        "fps": board.clock * 1e6 / cycles,
        "clock_met": clocks.is_met(board),
        "sums": work.sums,
        "multiplies": work.multiplies,
        "cost": work.cost(board.k),
    }


def _figures(
    board: Board, shape: tuple[int, ...], passes: list[dict[str, Any]], run: Run
) -> dict[str, Any]:
    total = run.counts[-1]
    cycles, sums, multiplies = (int(total[name]) for name in ("cycles", "sums", "multiplies"))
    cost = cost_model.Work(sums, multiplies).cost(board.k)
    for name in ("runs", "cycles", "sums", "multiplies"):
        for row, count in zip(passes, np.diff(run.counts[name], prepend=0).tolist(), strict=True):
            row[name] = count
    # What the paper counts takes this long: all of it in turn, or else the multiplies, which hide
    # the sums. The rest of the time is overhead.
    multiplying = multiplies * board.multiplier_interval / board.lanes
    arithmetic = math.ceil(cost / board.lanes if board.serial else multiplying)
    return totals(board, shape, len(run.planes), cycles, cost_model.Work(sums, multiplies)) | {
        "input_bytes": len(passes) * _PASS_BYTES + int(total["maps"]) * words.MAP_BITS // 8,
        "overhead": {
            "cycles": cycles - arithmetic,
            "comparisons": int(total["comparisons"]),
        },
        "traffic": {name: int(total[name]) for name in TRAFFIC},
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
