"""Runs programs on the legacy pipeline's RTL: under any of the simulators."""

import contextlib
import dataclasses
import functools
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from amaranth.sim import Simulator
from numpy.typing import NDArray

from fernboard_hw import external_tools, simulators, verilog
from fernboard_hw.board import pacing, words
from fernboard_hw.board.parameters import Board, BoardError
from fernboard_hw.board.program import Program
from fernboard_hw.v1.pipeline import Pipeline
from fernboard_kernels.plan import Pixels

_PIXEL_BITS = words.bits_of(words.PIXEL_FIELDS)


class Outcome(NamedTuple):
    planes: list[Pixels]
    ends: list[int]  # the cycles that had gone by when each pass ended


# Takes a program, the pacing threshold, and the cycles after which to give up.
Runner = Callable[[Program, int, int], Outcome]


def verify(run: Runner, program: Program, threshold: int, model: Outcome) -> list[Pixels]:
    """Run a board that is `built` and return its planes, unless it differs from the model."""
    rtl = run(program, threshold, 2 * model.ends[-1])
    for number, end in enumerate(model.ends):
        if rtl.ends[number : number + 1] != [end]:
            ending = f"ends in cycle {rtl.ends[number]}" if number < len(rtl.ends) else "never ends"
            raise BoardError(f"in the RTL pass {number} {ending}; in the model, it ends in {end}")
    if not all(map(np.array_equal, rtl.planes, model.planes)):
        raise BoardError("the RTL's pixels are not the model's")
    return rtl.planes


@contextlib.contextmanager
def built(board: Board, simulator: str) -> Iterator[Runner]:
    """Build a board, and give a function that resets it and runs a program."""
    if simulator == "amaranth":
        yield functools.partial(_run_in_python, board)
        return
    with tempfile.TemporaryDirectory(prefix="fernboard-") as name:
        command = _compile(board, simulator, Path(name))
        yield functools.partial(_run_compiled, board, simulator, command, Path(name))


def _compile(board: Board, simulator: str, folder: Path) -> list[str]:
    """Compile the board with its testbench, and return the command that runs them."""
    macros = {
        "PASS_BITS": words.bits_of(words.PASS_FIELDS),
        "MAP_BITS": words.MAP_BITS,
        "MAP_BUS": board.map_bus,
        "ROW_BITS": words.ROW_BITS,
        "PIXEL_BITS": _PIXEL_BITS * board.lanes,
    }
    core = verilog.source(dataclasses.replace(board, codes="legacy"))
    return simulators.build(simulator, core, simulators.testbench("testbench.v", macros), folder)


def _pieces(board: Board, program: Program) -> NDArray[np.uint8]:
    """Return the table of maps as it goes over the bus: a row of bytes for each cycle."""
    return words.pack(program.maps, words.MAP_FIELDS).reshape(-1, board.map_bus // 8)


def _run_compiled(
    board: Board,
    simulator: str,
    command: list[str],
    folder: Path,
    program: Program,
    threshold: int,
    limit: int,
) -> Outcome:
    words.pack(program.passes, words.PASS_FIELDS)[:, ::-1].tofile(folder / "passes.bin")
    _pieces(board, program)[:, ::-1].tofile(folder / "maps.bin")
    settings = [f"+passes={len(program.passes)}", f"+threshold={threshold}", f"+limit={limit}"]
    external_tools.run(simulator, command + settings, folder)
    screen = _Screen(board, program)
    with (folder / "pixels.txt").open() as beats:
        for beat in beats:
            try:
                screen.show(int(beat, 16))
            except ValueError:
                raise BoardError("the RTL gave a pixel with unknown bits") from None
    return Outcome(screen.planes, [int(end) for end in (folder / "ends.txt").read_text().split()])


def _run_in_python(board: Board, program: Program, threshold: int, limit: int) -> Outcome:
    """Be the host that testbench.v is."""
    design, screen, ends = Pipeline(board), _Screen(board, program), []
    passes = [
        int.from_bytes(word, "little") for word in words.pack(program.passes, words.PASS_FIELDS)
    ]
    pieces, per_map = _pieces(board, program), words.MAP_BITS // board.map_bus

    async def host(context: Any) -> None:
        given, piece, last_piece, was_idle = 0, 0, 0, True
        for cycle, (takes, gives) in zip(range(limit + 1), pacing.turns(threshold), strict=False):
            has_pass, has_piece = gives and given < len(passes), gives and piece < last_piece
            if has_pass:
                context.set(design.passes.payload.as_value(), passes[given])
            if has_piece:
                context.set(design.maps.payload, int.from_bytes(pieces[piece], "little"))
            context.set(design.passes.valid, has_pass)
            context.set(design.maps.valid, has_piece)
            context.set(design.fetches.ready, gives)
            context.set(design.pixels.ready, takes)
            _, _, idle, fetching, fetch, piece_ready, showing, beat = await context.tick().sample(
                design.passes.ready,
                design.fetches.valid,
                design.fetches.payload,
                design.maps.ready,
                design.pixels.valid,
                design.pixels.payload.as_value(),
            )
            if idle and not was_idle:
                ends.append(cycle)
            if idle and given == len(passes):
                return
            was_idle = idle
            given += has_pass and idle
            piece += has_piece and piece_ready
            if fetching and gives:
                piece, last_piece = fetch.first * per_map, (fetch.first + fetch.count) * per_map
            if showing and takes:
                screen.show(beat)

    simulation = Simulator(design)
    simulation.add_clock(1e-6)
    simulation.add_testbench(host)
    simulation.run()
    return Outcome(screen.planes, ends)


class _Screen:
    """Keeps the last pixel that was shown at each place."""

    def __init__(self, board: Board, program: Program) -> None:
        self._lanes = board.lanes
        self.planes: list[Pixels] = [np.zeros(shape, np.uint8) for shape in program.shapes]

    def show(self, beat: int) -> None:
        for _ in range(self._lanes):
            pixel = {}
            for name, bits, _ in words.PIXEL_FIELDS:
                beat, pixel[name] = divmod(beat, 1 << bits)
            if pixel["seen"]:
                self.planes[pixel["plane"]][pixel["y"], pixel["x"]] = pixel["grey"]
