"""`simulate` and `study`, from Python."""

import contextlib
import dataclasses
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from fernboard.api.dispatch import Kind
from fernboard.api.opening import Source, open_drawable
from fernboard.board.bench import Bench
from fernboard.board.chaos_game import Playing
from fernboard.board.simulate import Decoding
from fernboard.core.checks import FOR_SYSTEMS, MAX_PIXELS, flag, refuse_options, whole_number
from fernboard.core.decode_options import DecodeOptions
from fernboard.core.errors import OptionError
from fernboard.core.extras import require
from fernboard.core.files import (
    WAVEFORM,
    FilePath,
    check_target,
    folder_targets,
    path_of,
    write_file,
)
from fernboard.core.option_values import MOST_VCD_CYCLES, VCD_CYCLES
from fernboard.images.read import PictureSource
from fernboard_kernels.plan import Pixels


@dataclasses.dataclass(frozen=True, eq=False, slots=True)
class Simulation:
    """What `fernboard.simulate` returns."""

    pixels: Pixels = dataclasses.field(
        repr=False
    )  # as `decode` gives them (version 2 with upscale="smooth"); several frames are stacked
    report: dict[str, Any]  # what `fernboard simulate --json` prints


def simulate(
    source: Source,
    *,
    board: str = "modern",
    rtl: bool = False,
    simulator: str | None = None,
    back_pressure: float = 0,
    vcd: FilePath | None = None,
    vcd_cycles: int = VCD_CYCLES,
    frame: int | None = None,
    frames: slice | range | None = None,
    scale: float = 1,
    method: str | None = None,
    iterations: int | None = None,
    max_pixels: int = MAX_PIXELS,
    **options: Any,
) -> Simulation:
    """Decode a file on the board, cycle by cycle, and check it against the integer reference.

    `board` is the preset, "modern" or "1987". `options` are its parameters, such as `lanes`, `k`
    and `bits`; and for a global system `name`, `size`, `view`, `palette`, `points` and `seed`.
    With `rtl`, or a `simulator`, the RTL runs too and must agree to the cycle. `back_pressure` is
    the fraction of cycles in which each port is stalled. `vcd` is a path for a waveform of the
    first `vcd_cycles`. Of a clip, `frame` chooses one and `frames` a run, such as `range(7, 13)`.
    `scale` must be a power of two. Anything unusable raises FernError.
    """
    drawing = {
        name: options.pop(name, None) for name in ("size", "view", "palette", "points", "seed")
    }
    name, which = options.pop("name", None), _run_of(frame, frames)
    traced = 0 if vcd is None else whole_number("vcd_cycles", vcd_cycles, 1, MOST_VCD_CYCLES)
    changes = {name: value for name, value in options.items() if value is not None}
    bench = Bench.of(board, changes, back_pressure, flag("rtl", rtl), simulator, traced)
    wanted = DecodeOptions(
        scale, method=method, iterations=iterations, max_pixels=max_pixels, **drawing
    )
    if vcd is not None:
        check_target(path_of(source), vcd, WAVEFORM)
    job: Decoding | Playing
    with contextlib.closing(open_drawable(source, max_pixels)) as (kind, content):
        if kind is Kind.PICTURE:
            refuse_options(FOR_SYSTEMS, name=name)
            job = Decoding(bench, content, wanted)
            pictures = list(job.frames(content.chosen(which), which.stop))
        else:
            refuse_options("a .fern file", frame=frame, frames=frames)
            job = Playing(bench, wanted)
            pictures = [job.picture(content, name)]
    if vcd is not None:
        write_file(vcd, job.waveform()[0], WAVEFORM)
    pixels = np.stack(pictures) if len(pictures) > 1 else pictures[0]
    return Simulation(pixels, {"board": str(board)} | job.facts())


def _run_of(frame: int | None, frames: slice | range | None) -> slice:
    if frame is not None and frames is not None:
        raise OptionError("give frame or frames, not both")
    if frame is not None:
        return slice(first := whole_number("frame", frame, 0), first + 1)
    if frames is None:
        return slice(0, None)
    if not isinstance(frames, slice | range) or frames.step not in (None, 1):
        raise OptionError(f"frames must be a run, such as range(7, 13), not {frames!r}")
    first = whole_number("the first frame", frames.start or 0, 0)
    if frames.stop is None:
        return slice(first, None)
    return slice(first, whole_number("the end of the frames", frames.stop, first + 1))


def study(
    picture: PictureSource | None = None,
    *,
    output: FilePath | None = None,
    progress: Callable[[float], None] | None = None,
) -> dict[str, Any]:
    """Weigh fixed point against float, k=1 against k=8, and board against board.

    It takes the picture's middle square, in grey, at 256×256; without one, Matplotlib's portrait of
    Grace Hopper. It returns what `fernboard study --json` prints, with the five `answers` first. If
    `output` names a folder, the plots are written there. `progress` is called with the part done.
    """
    from fernboard.board import studies

    if picture is None or output is not None:
        require("matplotlib", "plot", "the study")
    specimen = studies.Specimen(picture)
    paths = []
    if output is not None:
        from fernboard_sim import plots

        paths = folder_targets(path_of(picture), os.fspath(output), plots.NAMES)
    results = studies.conduct(specimen, progress or (lambda part: None))
    if output is not None:
        for path, data in zip(paths, plots.draw(results), strict=True):
            write_file(Path(path), data)
    return {"answers": studies.answers(results)} | results | {"plots": paths}
