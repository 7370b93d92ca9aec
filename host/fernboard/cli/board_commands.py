"""The commands that work on the board. Like the others, each imports what it needs as it runs."""

import collections
import contextlib
import dataclasses
import functools
import json
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from fernboard.board.parameters import (
    PRESETS,
    Board,
    allowed,
    as_fern_errors,
    configure,
    in_words,
    option_name,
    threshold,
)
from fernboard.cli import arguments, board_reports, reports, streams
from fernboard.core import option_values
from fernboard.core.errors import OptionError
from fernboard.core.extras import require
from fernboard.core.files import VERILOG, WAVEFORM, printable, write_file

if TYPE_CHECKING:
    from fernboard.board.bench import Bench
    from fernboard.formats.reader import Reader
    from fernboard.ifs.catalogue import Catalogue

_TRACED, _MOST_TRACED = 200_000, 2_000_000  # cycles in a waveform, which is made in memory
_DECODING = "scale", "size", "method", "iterations", "max_pixels"

_Outcome = tuple[dict[str, Any], Any]  # the figures, and the trace


def _board_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command an option for each parameter, and call it with the preset and the board."""
    fields = dataclasses.fields(Board)

    @functools.wraps(command)
    def configured(preset: str, **settings: Any) -> None:
        given = {field.name: settings.pop(field.name) for field in fields}
        with as_fern_errors():
            changes = {name: value for name, value in given.items() if value is not None}
            command(preset=preset, board=configure(preset, **changes), **settings)

    for field in reversed(fields):
        values = allowed(field.name)
        bounds = f" It is {in_words(values)}." if values and field.type is int else ""
        presets = "; ".join(
            f"{name}: {getattr(each, field.name)}" for name, each in PRESETS.items()
        )
        click.option(
            f"--{option_name(field.name)}",
            type=click.Choice(values) if field.type is str else field.type,
            metavar={int: "N", float: "MHZ"}.get(field.type),
            help=f"{field.metadata['meaning']}{bounds} [{presets}]",
        )(configured)
    return click.option(
        "--board",
        "preset",
        type=click.Choice(list(PRESETS)),
        default="modern",
        show_default=True,
        help="The preset. The options after this one change it.",
    )(configured)


@click.command()
@arguments.source
@click.option("-o", "--output", metavar="OUT", help="Write the board's picture, or video, here.")
@arguments.frames
@arguments.scale
@arguments.method
@arguments.iterations
@arguments.size
@arguments.playing
@click.option("--rtl", is_flag=True, help="Run the RTL too, and hold it to the model.")
@click.option(
    "--simulator",
    type=click.Choice(option_values.RTL_SIMULATORS),
    help="Run the RTL with this. Default: the first that is installed.",
)
@click.option(
    "--back-pressure",
    default=0.0,
    metavar="P",
    help="The fraction of cycles in which the host refuses pixels, and in which it has no maps.",
)
@click.option("--vcd", metavar="FILE", help="Write the model's waveform here.")
@click.option(
    "--vcd-cycles",
    type=click.IntRange(1, _MOST_TRACED),
    default=_TRACED,
    metavar="N",
    show_default=True,
    help="The most cycles that it holds.",
)
@arguments.as_json
@arguments.max_pixels
@_board_options
@reports.compiling_notice()
def simulate(source: str, preset: str, board: Board, **settings: Any) -> None:
    """Decode a .fern or Mars file on the board, cycle by cycle, and say where the cycles go.

    Of a clip it describes the slowest frame, and gives the rate that the board sustains. Of a
    global system, from a Fractint file or as in builtin:fern, it plays the chaos game.
    """
    from fernboard.api.dispatch import Kind
    from fernboard.board.bench import Bench, rtl_simulator

    held = threshold(settings["back_pressure"])
    output, vcd, simulator = settings["output"], settings["vcd"], settings["simulator"]
    _check_targets(source, output, vcd)
    if vcd is not None:
        require("vcd", "hw", "--vcd")
    rtl = rtl_simulator(simulator) if settings["rtl"] or simulator else None
    bench = Bench(board, held, rtl, 0 if vcd is None else settings["vcd_cycles"], _Terminal())
    with streams.opened(source, settings["max_pixels"]) as (kind, content):
        facts, trace = (_decode if kind is Kind.PICTURE else _play)(bench, content, settings)
    facts = {"board": preset} | facts

    if vcd is not None:
        write_file(vcd, bench.waveform(trace), WAVEFORM)
        if len(trace) < facts["cycles"]:
            cut = f"has the first {len(trace):,} cycles of {facts['cycles']:,}; see --vcd-cycles"
            click.echo(f"{printable(vcd)} {cut}", err=True)
    click.echo(json.dumps(facts) if settings["as_json"] else board_reports.simulation(facts))


class _Terminal:
    """Shows the user how a run is going."""

    def progress(self) -> contextlib.AbstractContextManager[Callable[[float], None]]:
        return reports.progress_bar("simulating")

    def building(self, simulator: str, cycles: int) -> None:
        reports.notice(board_reports.rtl_wait(simulator, cycles))


def _decode(bench: "Bench", reader: "Reader", settings: dict[str, Any]) -> _Outcome:
    from fernboard.board.simulate import Simulation
    from fernboard.core.decode_options import DecodeOptions

    arguments.only_for_systems(settings, *arguments.PLAYING)
    simulation = Simulation(bench, reader, DecodeOptions(**arguments.taken(settings, *_DECODING)))
    output, numbers = settings["output"], streams.chosen(reader, settings["which"])
    pictures = simulation.frames(numbers, settings["which"].stop)
    if output is None:
        collections.deque(pictures, maxlen=0)
    else:
        streams.check_frames(output, reader.layout.channels, len(numbers))
        streams.save_decoded(output, reader, pictures, numbers.start)
    return simulation.facts(), simulation.trace()


def _play(bench: "Bench", catalogue: "Catalogue", settings: dict[str, Any]) -> _Outcome:
    from fernboard.board import chaos_game
    from fernboard.core.decode_options import DecodeOptions
    from fernboard.images.write import output_format, save_picture

    arguments.only_for_clips(settings["which"])
    given = arguments.taken(settings, *_DECODING, *arguments.PLAYING)
    name, output = given.pop("name"), settings["output"]
    drawing = chaos_game.board_drawing(DecodeOptions(**given))
    if output is not None:
        output_format(output, drawing.channels)
    system = catalogue.system(name)
    with catalogue.naming(system), as_fern_errors():
        pixels, facts, run = chaos_game.play(bench, system, drawing)
    if output is not None:
        save_picture(output, pixels)
    return facts, run.trace


@click.command()
@click.argument("picture", required=False)
@arguments.folder(option_values.STUDY_FOLDER)
@arguments.as_json
@reports.compiling_notice()
def study(picture: str | None, output: str, as_json: bool) -> None:
    """Weigh iteration against the pyramid, fixed point against float, and board against board.

    The middle square of PICTURE is taken, in grey, at 256x256. Without it, it takes the U.S.
    Navy's portrait of Grace Hopper from Matplotlib.
    """
    require("matplotlib", "plot", "the study")
    from fernboard.board.study import Study
    from fernboard.cli import study_reports

    studies = Study(picture)
    paths = arguments.folder_targets(picture, output, studies.plot_names)
    with reports.progress_bar("studying") as progress:
        results, plots = studies.run(progress)
    for path, data in zip(paths, plots, strict=True):
        write_file(path, data)
    click.echo(
        json.dumps(results | {"plots": paths}) if as_json else study_reports.text(results, paths)
    )


@click.command()
@click.argument("target", metavar="OUT.v")
@_board_options
def verilog(target: str, preset: str, board: Board) -> None:
    """Write the board as Verilog. Its top module is "fernboard"."""
    from fernboard.board import rtl

    arguments.check_file_target(None, target, VERILOG)
    write_file(target, rtl.verilog(board).encode(), VERILOG)


@click.command()
@click.option(
    "--seed", type=click.IntRange(0, 1 << 30), default=1, metavar="N", help="Of the placer."
)
@arguments.as_json
@_board_options
def synth(preset: str, board: Board, seed: int, as_json: bool) -> None:
    """Synthesise, place and route the board for a Lattice ECP5; give its area and clock rate."""
    from fernboard.board import rtl

    wait = "Synthesising, placing and routing; this takes a few minutes."
    facts = {"board": preset} | rtl.synthesise(board, seed, lambda: reports.notice(wait))
    click.echo(json.dumps(facts) if as_json else board_reports.synthesis(facts))


COMMANDS = simulate, study, verilog, synth


def _check_targets(source: str, output: str | None, vcd: str | None) -> None:
    for target, kind in ((output, None), (vcd, WAVEFORM)):
        if target is not None:
            arguments.check_file_target(source, target, kind)
    if output and vcd and Path(output).resolve() == Path(vcd).resolve():
        raise OptionError("two of the outputs are one file; give each its own name")
