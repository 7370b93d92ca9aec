"""Writes the board as Verilog."""

import dataclasses
import textwrap
from typing import Any

from amaranth.back import verilog

from fernboard_hw import ram
from fernboard_hw.board.layout import Fault, Layout
from fernboard_hw.board.parameters import Board, BoardError
from fernboard_hw.board.words import FETCH_FIELDS, MAP_FIELDS, PASS_FIELDS, PIXEL_FIELDS, Field
from fernboard_hw.core import Core

MODULE = "fernboard"
# Yosys leaves it to Verilog's rules to widen operands, and writes cases with no default. Some
# parameters make a comparison constant.
_WAIVERS = ("WIDTH", "CASEINCOMPLETE", "CASEOVERLAP", "UNSIGNED", "CMPCONST")


def convert(design: Any, name: str) -> str:
    """Return any of our designs as Verilog-2005."""
    try:
        text = verilog.convert(
            design, name, ram.VERILOG_PLATFORM, emit_src=False, strip_internal_attrs=True
        )
    except verilog.YosysError as error:
        cause = str(error).strip().rpartition("\n")[2]
        raise BoardError(f'Yosys, which the "hw" extra installs, failed: {cause}') from None
    text = text.replace(" [-1:0] ", " ")  # a signal of no bits, which nothing uses
    waivers = "".join(f"/* verilator lint_off {waiver} */\n" for waiver in _WAIVERS)
    text += ram.modules(text)
    return f"/* verilator lint_save */\n{waivers}{text}/* verilator lint_restore */\n"


def source(board: Board, level: int = 0) -> str:
    """Return the core as one file, headed by its parameters and the fields of its ports."""
    parameters = dataclasses.asdict(board) | {"scale": f"{2.0**-level:g}"}
    del parameters["clock"]
    notes = [
        "A fernboard decoder: " + ", ".join(f"{name}={value}" for name, value in parameters.items())
    ]
    if board.codes != "legacy":
        layout = Layout(board, level)
        notes += [
            "s_axis: a version 2 file's bytes, with tlast on its last.",
            f"m_axis: {layout.lanes} x {layout.planes} bytes a beat, the first pixel's first"
            " channel lowest, with tuser at the start of a frame and tlast at the end of a line.",
            "error, until done: " + " ".join(f"{each.value}={each.name}" for each in Fault),
        ]
    if board.codes != "v2":
        notes += [
            "passes__payload: " + _bit_ranges(PASS_FIELDS),
            "fetches__payload: " + _bit_ranges(FETCH_FIELDS),
            "maps__payload, in pieces from the lowest: " + _bit_ranges(MAP_FIELDS),
            "pixels__payload, for each lane from the lowest: " + _bit_ranges(PIXEL_FIELDS),
        ]
    header = "\n//\n".join(
        textwrap.fill(note, 100, initial_indent="// ", subsequent_indent="//   ") for note in notes
    )
    return f"{header}\n\n{convert(Core(board, level), MODULE)}"


def _bit_ranges(fields: tuple[Field, ...]) -> str:
    ranges, lowest = [], 0
    for name, bits, _ in fields:
        ranges.append(f"{name}[{lowest + bits - 1}:{lowest}]")
        lowest += bits
    return " ".join(ranges)
