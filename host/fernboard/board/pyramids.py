"""A version 2 file on the board: sizes a decoder for it, runs it, and checks what it gives."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from fernboard.board.bench import Bench, hold_to_reference
from fernboard.board.parameters import Board, BoardError, option_name
from fernboard.core.code import PyramidRecord
from fernboard.core.decode_options import DecodeOptions
from fernboard.core.errors import FernError, OptionError
from fernboard.core.option_values import SMOOTH
from fernboard.core.request import ratio
from fernboard.decoder import execution, pyramid_planner
from fernboard.decoder.v1.views import exact_level
from fernboard.formats.reader import Reader
from fernboard_hw.board.layout import Layout
from fernboard_hw.board.parameters import check_codes
from fernboard_kernels.arithmetic import SAMPLE_BITS
from fernboard_kernels.plan import Pixels
from fernboard_kernels.pyramid import floating, reference, syntax
from fernboard_kernels.pyramid.plan import Plan
from fernboard_sim import report
from fernboard_sim.pyramid import simulator
from fernboard_sim.pyramid.report import figures
from fernboard_sim.pyramid.word_lengths import ShortSmoothPyramid
from fernboard_sim.word_lengths import Precision


def level_of(scale: Any) -> int:
    """Return the level of the pyramid that a scale shows."""
    if (level := exact_level(ratio(scale))) is None:
        raise OptionError("the board decodes a code only at a scale that is a power of two")
    return -level


def only_code(reader: Reader, job: str) -> PyramidRecord:
    """Return a file's code, for a job that needs version 2."""
    code = reader.code(0)
    if not isinstance(code, PyramidRecord):
        with reader.naming():
            raise FernError(
                f"{job} needs a version 2 picture or clip, as 'encode' writes by default"
            )
    return code


def _needs(code: PyramidRecord, level: int) -> dict[str, int]:
    """Return the least parameters that a file needs, but for the room in the lists."""
    width, height, planes, _ = code.layout
    held = code.stream.tiles[: syntax.first_tile(width, height, max(level, 1))]
    words = len(held) + int((np.diff(held) + 1 >> 1).sum())
    sizes = {"max_width": width, "max_height": height, "max_planes": planes}
    return sizes | {"held_kib": max(-(-words // 512), 1)}


def sized(
    bench: Bench, codes: Sequence[PyramidRecord], level: int, clip: bytes = b"", **more: int
) -> tuple[Bench, simulator.Run]:
    """Return a bench whose decoder is large enough for some files, and their run on its model.

    A parameter grows only if it was not given. If the codes are the pictures in a `clip`, that is
    the one file, and it has `more` needs.
    """
    check_codes(bench.board, "v2")
    for code in codes:
        execution.count_maps(code)  # a bad tile is named as `decode` names it
    each = [_needs(code, level) for code in codes]
    needs = {name: max(own[name] for own in each) for name in each[0]} | more
    has_alpha = any(code.layout.channels == 2 for code in codes)
    if has_alpha and max(needs["max_planes"], bench.board.max_planes) == 3:
        needs["max_planes"] = 4  # or a pixel would have no byte for it
    tight = ("max_width", "max_height") if level < 0 else ()  # upscaling multiplies any slack
    bench = bench.suited(
        **{
            name: max(need, getattr(bench.board, name) * (name not in tight))
            for name, need in needs.items()
        }
    )
    if lacks := [name for name, need in needs.items() if need > getattr(bench.board, name)]:
        advice = " ".join(f"--{option_name(name)} {needs[name]}" for name in lacks)
        raise BoardError(f"it is too large for this board; give {advice}")
    layout, files = (
        Layout(bench.board, level),
        [clip] if clip else [code.stream.data for code in codes],
    )
    with bench.watcher.progress() as progress:
        layout, run = simulator.run_with_room(
            layout, files, bench.threshold, bench.traced, progress
        )
    room = layout.board.list_kiwords
    if room > bench.board.list_kiwords and "list_kiwords" in bench.given:
        raise BoardError(f"it has too many nodes for this board; give --list-kiwords {room}")
    if fault := max(run.outcome.faults):
        raise BoardError(f"the board gives the error {fault.name}")
    return bench._replace(board=layout.board), run


class Decoded(NamedTuple):
    """A file's run, which has been checked."""

    bench: Bench
    layout: Layout
    plan: Plan
    run: simulator.Run
    pixels: Pixels

    def facts(self) -> dict[str, Any]:
        floating.execute(self.plan, exact := np.empty(self.plan.shape, np.uint8))
        facts = figures(self.layout, self.plan.shape, len(self.plan.stream.data), self.run)
        return facts | report.errors(self.pixels, exact)


def stops_early(code: PyramidRecord, options: DecodeOptions) -> bool:
    """Say whether an iteration is to stop before it has settled, which the board cannot do."""
    steps = pyramid_planner.plan(code, options).schedule
    return steps.iterations is not None and steps.iterations <= len(steps.steps)


def expected_pixels(board: Board, plan: Plan) -> Pixels:
    """Return what the integer reference gives, with the board's words."""
    if board.lacking:
        return ShortSmoothPyramid(plan).pixels(Precision(SAMPLE_BITS - board.lacking))
    reference.execute(plan, pixels := np.empty(plan.shape, np.uint8))
    return pixels


def decode(bench: Bench, code: PyramidRecord, options: DecodeOptions) -> Decoded:
    """Run a file on the model, and on the RTL if the bench has it."""
    level = level_of(options.scale)
    plan = pyramid_planner.plan(
        code, options.changed(method="pyramid", iterations=None, upscale=SMOOTH)
    )
    bench, run = sized(bench, [code], level)
    layout, outcome = Layout(bench.board, level), run.outcome
    with bench.playing() as (_, verify):
        if verify:
            outcome = verify(layout, code.stream.data, outcome)
    pixels = outcome.picture(0, code.layout.channels)
    hold_to_reference(pixels, expected_pixels(bench.board, plan))
    return Decoded(bench, layout, plan, run, pixels)
