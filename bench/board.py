"""The board's cycles a pixel, and the speed of its simulator."""

import functools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import video
from speed import BPP

import fernboard
from fernboard.core.code import record_of
from fernboard.core.decode_options import DecodeOptions
from fernboard.decoder.v1 import planner
from fernboard.diagnostics import timing
from fernboard_hw.board.parameters import configure
from fernboard_hw.board.program import assemble
from fernboard_kernels.plan import Pixels
from fernboard_kernels.v1 import reference
from fernboard_kernels.v1.plan import Plan
from fernboard_sim import simulator

_CODES: dict[str, dict[str, Any]] = {
    "classic 8x8, until it settles": {"classic": True},
}
_RATES: dict[str, dict[str, Any]] = {f"{BPP} bits a pixel": {"bpp": BPP}, "default quality": {}}
_PARAMETERS: dict[str, dict[str, Any]] = {
    "modern": {"board": "modern"},
    "modern, 4 lanes": {"board": "modern", "lanes": 4},
    "1987": {"board": "1987"},
}
_BOARDS = {
    name: configure(own["board"], lanes=own.get("lanes", 1)) for name, own in _PARAMETERS.items()
}


def _plan(pixels: Pixels, scale: int, **options: Any) -> Plan:
    code = fernboard.load(fernboard.encode(pixels, **options))
    return planner.plan(record_of(code), DecodeOptions(scale))


def cycles_per_pixel(pictures: Mapping[str, Pixels]) -> Iterator[dict[str, Any]]:
    for code, options in _CODES.items():
        plans = [_plan(pixels, 1, **options) for pixels in pictures.values()]
        for name, board in _BOARDS.items():
            cycles = [
                simulator.run(board, assemble(plan, board)).ends[-1] / pixels.size
                for plan, pixels in zip(plans, pictures.values(), strict=True)
            ]
            yield {"code": code, "board": name, "cycles": cycles}


def clip_cycles(clips: Sequence[Sequence[Pixels]]) -> Iterator[dict[str, Any]]:
    """Run the start of each clip, and take its slowest frame."""
    files = [video.encode(frames[:12]) for frames in clips]
    for name, parameters in _PARAMETERS.items():
        reports = [fernboard.simulate(data, **parameters).report for data in files]
        cycles = [report["cycles_per_pixel"] for report in reports]
        yield {"code": "colour clips, default quality", "board": name, "cycles": cycles}


def file_cycles(pictures: Mapping[str, Pixels], kind: str) -> Iterator[dict[str, Any]]:
    """Run version 2 files, from their first byte to their last pixel."""
    for rate, options in _RATES.items():
        files = [fernboard.encode(pixels, **options) for pixels in pictures.values()]
        for name, parameters in _PARAMETERS.items():
            reports = [fernboard.simulate(data, **parameters).report for data in files]
            yield {
                "code": f"version 2, {kind}, {rate}",
                "board": name,
                "cycles": [report["cycles_per_pixel"] for report in reports],
                "memory_blocks": [report["memory_blocks"] for report in reports],
            }


def simulator_speed(pixels: Pixels, rounds: int) -> list[dict[str, Any]]:
    """Time a native code at twice its size, from reset to pixels. The peer is `reference`."""
    plan = _plan(pixels, 2, bpp=BPP)
    runs = {
        name: functools.partial(simulator.run, board, assemble(plan, board))
        for name, board in _BOARDS.items()
    }
    peer = {"reference": lambda: reference.decode_plane(plan.planes[0])}
    seconds = timing.race({**runs, **peer}, rounds)
    return [
        {
            "board": name,
            "cycles": run().ends[-1],
            "seconds": seconds[name],
            "reference": seconds["reference"],
        }
        for name, run in runs.items()
    ]
