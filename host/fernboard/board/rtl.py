"""`verilog`: the core's RTL as text, and a testbench for it."""

import contextlib
from pathlib import Path

import numpy as np

from fernboard.board import clips, pyramids
from fernboard.board.bench import Bench
from fernboard.board.parameters import as_fern_errors
from fernboard.core.decode_options import DecodeOptions
from fernboard.core.errors import FernError, OptionError
from fernboard.core.extras import require
from fernboard.core.files import VERILOG, check_target, naming, replacing
from fernboard.formats.reader import Reader
from fernboard_hw.board.layout import Layout
from fernboard_hw.board.parameters import Board

_OUR_START = {"testbench.v": b"`define LANES ", "Makefile": b"# Runs the testbench under Icarus"}


def verilog(board: Board, scale: float) -> str:
    require("amaranth", "hw", "writing Verilog")
    from fernboard_hw.verilog import source

    return source(board, pyramids.level_of(scale))


def _is_ours(path: Path) -> bool:
    return path.is_file() and path.read_bytes().startswith(_OUR_START[path.name])


def write_kit(bench: Bench, reader: Reader, scale: float, target: Path) -> None:
    """Write a core that is large enough for a file, and beside it a testbench that checks it.

    The folder is made if need be. Nothing is written unless all can be.
    """
    require("amaranth", "hw", "writing Verilog")
    from fernboard_hw import file_testbench

    paths = [target.with_name(name) for name in file_testbench.NAMES]
    if target in paths or not target.name.isprintable():
        raise OptionError(f"the core cannot be named {target.name!r} beside a testbench")
    for path in paths if target.parent.is_dir() else ():
        check_target(None, path)
        with naming(path):
            # The two files of numbers are ours if the testbench beside them is.
            witness = path if path.name in _OUR_START else paths[0]
            if path.exists() and not _is_ours(witness):
                raise FernError("this file exists, and is not ours; choose another folder")
    if reader.is_predicted:
        data, shown = clips.play_all(bench, reader, pyramids.level_of(scale))
        board, pixels = shown[0].bench.board, np.concatenate([each.pixels for each in shown])
        cycles = sum(each.run.outcome.ends[-1] for each in shown)
    else:
        code = pyramids.only_code(reader, "a testbench")
        with reader.naming(), as_fern_errors():
            done = pyramids.decode(bench, code, DecodeOptions(scale))
        data, board, pixels = code.stream.data, done.bench.board, done.pixels
        cycles = done.run.outcome.ends[-1]
    layout = Layout(board, pyramids.level_of(scale))
    texts = file_testbench.kit(layout, target.name, data, pixels, cycles)
    core = verilog(board, scale)
    with naming(target), contextlib.ExitStack() as stack:
        target.parent.mkdir(parents=True, exist_ok=True)
        stack.enter_context(replacing(target, VERILOG)).write(core.encode())
        for path, text in zip(paths, texts, strict=True):
            stack.enter_context(replacing(path)).write(text.encode())
