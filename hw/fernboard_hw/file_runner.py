"""Runs files through the version 2 decoder's RTL, under any of the simulators."""

import contextlib
import dataclasses
import functools
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from amaranth.sim import Simulator

from fernboard_hw import external_tools, file_testbench, simulators, verilog
from fernboard_hw.board import beats, pacing
from fernboard_hw.board.beats import Beats, Outcome
from fernboard_hw.board.layout import Fault, Layout
from fernboard_hw.board.parameters import BoardError
from fernboard_hw.pyramid.decoder import Decoder

# Takes files, the pacing threshold, and the cycles after which to give up.
Runner = Callable[[Sequence[bytes], int, int], Outcome]


def verify(run: Runner, files: Sequence[bytes], threshold: int, model: Outcome) -> Outcome:
    """Run a decoder that is `built`, and return what it gave, unless that is not the model's."""
    rtl = run(files, threshold, 2 * model.ends[-1])
    common = min(len(rtl.beats.cycles), len(model.beats.cycles))
    ours, theirs = (each.beats.first(common)._asdict() for each in (rtl, model))
    for name in Beats._fields:
        if len(wrong := np.argwhere(ours[name] != theirs[name])):
            raise BoardError(f"the RTL's {name} are not the model's, from beat {wrong[0, 0]:,}")
    if (len(rtl.beats.cycles), *rtl[1:]) != (len(model.beats.cycles), *model[1:]):
        raise BoardError(f"the RTL {_ending(rtl)}; the model {_ending(model)}")
    return rtl


def _ending(outcome: Outcome) -> str:
    faults = [fault.name for fault in outcome.faults]
    return f"gives {len(outcome.beats.cycles):,} beats, and ends at {outcome.ends} with {faults}"


@contextlib.contextmanager
def built(layout: Layout, simulator: str) -> Iterator[Runner]:
    """Build a decoder, and give a function that resets it and gives it files."""
    if simulator == "amaranth":
        yield functools.partial(_run_in_python, layout)
        return
    alone = Layout(dataclasses.replace(layout.board, codes="v2"), layout.level)
    with tempfile.TemporaryDirectory(prefix="fernboard-") as name:
        core, bench = verilog.source(alone.board, alone.level), file_testbench.source(alone, None)
        command = simulators.build(simulator, core, bench, Path(name))
        yield functools.partial(_run_compiled, layout, simulator, command, Path(name))


def _run_compiled(
    layout: Layout, simulator: str, command: list[str], folder: Path,
    files: Sequence[bytes], threshold: int, limit: int,
) -> Outcome:  # fmt: skip
    (folder / "input.hex").write_text(file_testbench.input_hex(files), "ascii")
    settings = [f"+files={len(files)}", f"+threshold={threshold}", f"+limit={limit}"]
    external_tools.run(simulator, command + settings, folder)
    with (folder / "log.txt").open() as log:
        try:
            return _outcome(layout, ([int(each, 16) for each in line.split()] for line in log))
        except ValueError:
            raise BoardError("the RTL gave a beat with unknown bits") from None


def _run_in_python(layout: Layout, files: Sequence[bytes], threshold: int, limit: int) -> Outcome:
    """Be the host that file_testbench.v is."""
    core, source, events = Decoder(layout), beats.stream_of(files).tolist(), []
    outputs = [
        getattr(core, f"m_axis_t{name}") for name in ("valid", "user", "last", "keep", "data")
    ]

    async def host(context: Any) -> None:
        given, left = 0, len(files)
        for cycle, (takes, gives) in zip(range(limit + 1), pacing.turns(threshold), strict=False):
            if gives := gives and given < len(source):
                context.set(core.s_axis_tdata, source[given] % beats.LAST)
                context.set(core.s_axis_tlast, source[given] >= beats.LAST)
            context.set(core.s_axis_tvalid, gives)
            context.set(core.m_axis_tready, takes)
            _, _, ready, done, error, valid, first, last, *beat = await context.tick().sample(
                core.s_axis_tready, core.done, core.error, *outputs
            )
            given += gives and ready
            if valid and takes:
                events.append([cycle, first << 1 | last, *beat])
            if done:
                events.append([cycle, error])
                if not (left := left - 1):
                    return

    simulation = Simulator(core)
    simulation.add_clock(1e-6)
    simulation.add_testbench(host)
    simulation.run()
    return _outcome(layout, events)


def _outcome(layout: Layout, events: Iterable[list[int]]) -> Outcome:
    """Gather events. Each is a cycle, and then an error, or a beat's marks, tkeep and tdata."""
    cycles, marks, kept, data, ends, faults = [], bytearray(), bytearray(), bytearray(), [], []
    keeps = {(1 << lanes * layout.planes) - 1: lanes for lanes in range(1, layout.lanes + 1)}
    for cycle, first, *beat in events:
        if not beat:
            ends.append(cycle + 1)
            faults.append(Fault(first))
            continue
        cycles.append(cycle)
        marks.append(first)
        kept.append(keeps.get(beat[0], 0))
        data += beat[1].to_bytes(layout.lanes * layout.planes, "little")
    arrays = [np.array(each, np.uint8) for each in (marks, kept, data)]
    pixels = arrays[2].reshape(-1, layout.lanes, layout.planes)
    return Outcome(Beats(np.array(cycles, np.int64), arrays[0], arrays[1], pixels), ends, faults)
