"""The studies: the cost of each method, word lengths, video rates, and the chaos game."""

from collections.abc import Callable, Iterator
from typing import Any, Protocol

import numpy as np

from fernboard_hw.board.games import assemble_game
from fernboard_hw.board.layout import Layout
from fernboard_hw.board.parameters import Board, configure, listed
from fernboard_hw.board.program import assemble
from fernboard_hw.board.words import MAP_BITS
from fernboard_kernels.arithmetic import GREY_LEVEL, MID_GREY, SAMPLE_BITS, Words, to_pixels
from fernboard_kernels.chaos.game import Game
from fernboard_kernels.plan import Pixels
from fernboard_kernels.pyramid import floating as smooth_floating
from fernboard_kernels.pyramid import plan as smooth
from fernboard_kernels.v1 import floating
from fernboard_kernels.v1.plan import Plan
from fernboard_sim import cost_model, report, simulator, word_lengths
from fernboard_sim.pyramid import report as smooth_report
from fernboard_sim.pyramid import simulator as smooth_simulator
from fernboard_sim.pyramid.word_lengths import ShortSmoothPyramid
from fernboard_sim.word_lengths import Precision, ShortPyramid

Row = dict[str, Any]

SIDE = 256  # of the picture, as in both papers
BLOCKS, ITERATIONS, KS = (4, 8, 16), (2, 4, 8, 16), (1, 8)
PAPERS_BLOCK, PAPERS_ITERATIONS = 8, 8
RATES = (30, 60)
POINTS = (10_000, 30_000, 100_000, 1_000_000)  # of the fern
SEVERAL = (3, 8)  # what we take the original's "several frames a second" to mean
_SCALE_BITS = range(7)  # of the fraction. No file has a scale with more than four.

# Each is a block side, a method and the iterations.
_DECODES = {
    "classic, iterated": (PAPERS_BLOCK, "iterate", PAPERS_ITERATIONS),
    "classic, pyramid": (PAPERS_BLOCK, "pyramid", PAPERS_ITERATIONS),
}
CLASSIC = tuple(_DECODES)
SMOOTH = "native, pyramid"  # version 2
_NAMES = (*_DECODES, SMOOTH)
_WHOLE_BITS = {"sample": word_lengths.SAMPLE_WHOLE_BITS, "scale": word_lengths.SCALE_WHOLE_BITS}
_BOARDS: list[tuple[str, dict[str, Any]]] = [
    ("1987", {}),
    ("1987", {"k": 1}),
    ("1987", {"pipelining": "stages"}),
    ("1987", {"pipelining": "full", "ports": 2, "map_bus": 64}),
    ("modern", {}),
    ("modern", {"k": 8}),
    ("modern", {"lanes": 2}),
    ("modern", {"lanes": 4}),
]


class Specimen(Protocol):
    """A grey picture of `SIDE` × `SIDE` pixels, and its codes."""

    pixels: Pixels
    smooth: smooth.Plan  # of its version 2 file

    def plan(self, block: int, method: str, iterations: int) -> Plan:
        """Plan a decode of the classic code with this block."""

    def fern(self, points: int) -> Game:
        """Return the chaos game of the paper's fern, at that size."""


def conduct(specimen: Specimen, progress: Callable[[float], None]) -> dict[str, list[Row]]:
    """Return the rows of every table."""
    parts = {
        "costs": _costs,
        "reasons": _reasons,
        "errors": _errors,
        "shortest_words": _shortest_words,
        "byte_store": _byte_store,
        "boards": _boards,
        "ferns": _ferns,
    }
    results = {}
    for done, (name, part) in enumerate(parts.items()):
        progress(done / len(parts))
        results[name] = list(part(specimen))
    return results


def _simulate(board: Board, plan: Plan) -> Row:
    return report.figures(board, plan, simulator.run(board, assemble(plan, board)))


def _board(preset: str, changes: dict[str, Any], name: str = "") -> Board:
    """Return the half of a board that a decode needs."""
    return configure(preset, **changes, codes="v2" if name == SMOOTH else "legacy")


def _decode(specimen: Specimen, board: Board, name: str) -> Row:
    if name != SMOOTH:
        return _simulate(board, specimen.plan(*_DECODES[name]))
    data = specimen.smooth.stream.data
    layout, run = smooth_simulator.run_with_room(Layout(board), [data])
    return smooth_report.figures(layout, specimen.smooth.shape, len(data), run)


def _counts(
    specimen: Specimen, block: int, iterations: int, k: int, method: str
) -> tuple[Row, Row]:
    """Return the three counts for one decode on the 1987 board, and the whole of its report."""
    paper = exact = cost_model.iteration(SIDE**2, iterations)
    if method == "pyramid":
        paper = cost_model.papers_pyramid(SIDE**2)
        exact = cost_model.pyramid(SIDE**2, block, iterations)
    figures = _simulate(configure("1987", k=k), specimen.plan(block, method, iterations))
    counts = {"paper": round(paper.cost(k)), "exact": exact.cost(k), "simulated": figures["cycles"]}
    return counts, figures


def _costs(specimen: Specimen) -> Iterator[Row]:
    for k in KS:
        for block in BLOCKS:
            for iterations in ITERATIONS:
                row: Row = {"k": k, "block": block, "iterations": iterations}
                for method in ("iterate", "pyramid"):
                    row[method], _ = _counts(specimen, block, iterations, k, method)
                yield row


def _reasons(specimen: Specimen) -> Iterator[Row]:
    """Go from the paper's formula to the simulated cycles step by step, in the paper's setting."""
    for k in KS:
        for method in ("iterate", "pyramid"):
            counts, figures = _counts(specimen, PAPERS_BLOCK, PAPERS_ITERATIONS, k, method)
            board, traffic = Board(**figures["parameters"]), figures["traffic"]
            top = 0
            if method == "pyramid":
                iterated = next(step for step in figures["passes"] if step["op"] == "iterate")
                top = iterated["sums"] + k * iterated["multiplies"]
            overhead = {
                "memory": traffic["reads"] * board.latency + figures["beats"],
                "map_fetch": traffic["maps"] * MAP_BITS // board.map_bus,
            }
            yield {
                "k": k,
                "method": method,
                **counts,
                "top_level": top,
                "endless_series": counts["exact"] - counts["paper"] - top,
                **overhead,
                "other_steps": figures["overhead"]["cycles"] - sum(overhead.values()),
            }


def _decoders(specimen: Specimen, name: str) -> tuple[Callable[[Precision], Words], floating.Reals]:
    """Return a function that gives a decode's samples in an arithmetic, and float's grey levels."""
    if name == SMOOTH:
        pyramid, levels = (
            ShortSmoothPyramid(specimen.smooth),
            smooth_floating.Pyramid(specimen.smooth).levels(),
        )
        return lambda precision: pyramid.samples(precision)[0], levels[-1][0] + MID_GREY
    (plane,) = specimen.plan(*_DECODES[name]).planes
    return lambda precision: ShortPyramid(plane, precision).decode(), floating.decode_plane(plane)


def _against_float(specimen: Specimen, name: str) -> Callable[[Precision], Row]:
    """Return a function that gives the errors of an arithmetic: in pixels, and before them."""
    decode, exact_samples = _decoders(specimen, name)
    exact_pixels = floating.nearest(exact_samples).astype(np.uint8)

    def errors(precision: Precision) -> Row:
        samples = decode(precision)
        difference = (samples / GREY_LEVEL + MID_GREY).clip(0, 255) - exact_samples.clip(0, 255)
        rms = {"rms_error": float(np.sqrt(np.square(difference).mean()))}
        return report.errors(to_pixels(samples), exact_pixels) | rms

    return errors


def _errors(specimen: Specimen) -> Iterator[Row]:
    """Shorten one kind of word at a time, and leave the other as the board has it."""
    for name in _NAMES:
        errors = _against_float(specimen, name)
        for word, lengths in (("sample", range(SAMPLE_BITS + 1)), ("scale", _SCALE_BITS)):
            for rounds in (True, False):
                for bits in lengths:
                    precision = Precision(rounds=rounds).with_bits(word, bits)
                    row = {"decode": name, "word": word, "rounds": rounds, "fraction_bits": bits}
                    yield row | {"bits": _WHOLE_BITS[word] + bits} | errors(precision)


def _shortest_words(specimen: Specimen) -> Iterator[Row]:
    """Take bits off the scale, and then off the sample, while no pixel is out by more than one."""
    for name in _NAMES:
        errors = _against_float(specimen, name)
        for rounds in (True, False):
            best = Precision(scale_bits=_SCALE_BITS[-1], rounds=rounds)
            for word, longest in (("scale", best.scale_bits), ("sample", best.sample_bits)):
                for bits in reversed(range(longest)):
                    shorter = best.with_bits(word, bits)
                    if errors(shorter)["max_error"] > 1:
                        break
                    best = shorter
            yield {
                "decode": name,
                "rounds": rounds,
                "sample_bits": best.sample_bits + word_lengths.SAMPLE_WHOLE_BITS,
                "scale_bits": best.scale_bits + word_lengths.SCALE_WHOLE_BITS,
            } | errors(best)


def _byte_store(specimen: Specimen) -> Iterator[Row]:
    for name in _NAMES:
        narrow, (decode, _) = Precision(byte_store=True), _decoders(specimen, name)
        row = {"decode": name} | _against_float(specimen, name)(narrow)
        for bits, precision in ((16, Precision()), (8, narrow)):
            pixels = to_pixels(decode(precision))
            row[f"picture_psnr_{bits}"] = report.errors(pixels, specimen.pixels)["psnr"]
        yield row


def _boards(specimen: Specimen) -> Iterator[Row]:
    for preset, changes in _BOARDS:
        for name in _NAMES:
            figures = _decode(specimen, board := _board(preset, changes, name), name)
            yield {
                "preset": preset,
                "changes": listed(changes),
                "mhz": board.clock,
                "clock_met": figures["clock_met"],
                "decode": name,
                "cycles": figures["cycles"],
                "fps": figures["fps"],
                "mhz_for": {str(rate): rate * figures["cycles"] / 1e6 for rate in RATES},
            }


def _ferns(specimen: Specimen) -> Iterator[Row]:
    for preset, changes in _BOARDS:
        board = _board(preset, changes)
        for points in POINTS if board.lanes == 1 else ():  # the game uses one lane
            game = specimen.fern(points)
            run = simulator.run(board, assemble_game(game, board))
            figures = report.game_figures(board, game, run)
            row = {"preset": preset, "changes": listed(changes), "mhz": board.clock}
            yield row | {
                name: figures[name] for name in ("points", "cycles", "cycles_per_point", "fps")
            }
