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
    in_words,
    option_name,
)
from fernboard.cli import arguments, board_reports, reports, streams
from fernboard.core import option_values
from fernboard.core.checks import MAX_PIXELS, refuse_options
from fernboard.core.errors import OptionError
from fernboard.core.files import BITSTREAM, VERILOG, WAVEFORM, printable, write_file

if TYPE_CHECKING:
    from fernboard.board.bench import Bench
    from fernboard.board.chaos_game import Playing
    from fernboard.board.simulate import Decoding
    from fernboard.formats.reader import Reader
    from fernboard.ifs.catalogue import Catalogue

_DECODING = "scale", "size", "method", "iterations", "max_pixels"
_BITSTREAM = "fernboard-ulx3s.bit"
_built_scale = arguments.scale_option(1, "Of the version 2 pictures that it gives: a power of two.")


def _board_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command an option for each parameter, and call it with the preset and the changes."""
    fields = dataclasses.fields(Board)

    @functools.wraps(command)
    def configured(preset: str, **settings: Any) -> None:
        given = {field.name: settings.pop(field.name) for field in fields}
        with as_fern_errors():
            changes = {name: value for name, value in given.items() if value is not None}
            command(preset=preset, changes=changes, **settings)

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
    help="The fraction of cycles in which the host refuses pixels, and in which it has no input.",
)
@click.option("--vcd", metavar="FILE", help="Write the model's waveform here.")
@click.option(
    "--vcd-cycles",
    type=click.IntRange(1, option_values.MOST_VCD_CYCLES),
    default=option_values.VCD_CYCLES,
    metavar="N",
    show_default=True,
    help="The most cycles that it holds.",
)
@arguments.as_json
@arguments.max_pixels
@_board_options
@reports.compiling_notice()
def simulate(source: str, preset: str, changes: dict[str, Any], **settings: Any) -> None:
    """Decode a .fern or Mars file on the board, cycle by cycle, and say where the cycles go.

    Every run is checked against the integer reference. Of a clip it describes the slowest frame,
    and gives the rate that the board sustains. Of a global system, from a Fractint file or as in
    builtin:fern, it plays the chaos game.
    """
    from fernboard.api.dispatch import Kind
    from fernboard.board.bench import Bench, Watcher

    class Terminal(Watcher):
        def progress(self) -> contextlib.AbstractContextManager[Callable[[float], None]]:
            return reports.progress_bar("simulating")

        def building(self, simulator: str, cycles: int) -> None:
            reports.notice(board_reports.rtl_wait(simulator, cycles))

    output, vcd = settings["output"], settings["vcd"]
    running = arguments.taken(settings, "back_pressure", "rtl", "simulator")
    bench = Bench.of(preset, changes, **running, traced=settings["vcd_cycles"] * (vcd is not None))
    bench = bench._replace(watcher=Terminal())
    _check_targets(source, output, vcd)
    with streams.opened(source, settings["max_pixels"]) as (kind, content):
        job = (_decode if kind is Kind.PICTURE else _play)(bench, content, settings)
    facts: dict[str, Any] = {"board": preset} | job.facts()

    if vcd is not None:
        waveform, cycles = job.waveform()
        write_file(vcd, waveform, WAVEFORM)
        if cycles < facts["cycles"]:
            cut = f"has the first {cycles:,} cycles of {facts['cycles']:,}; see --vcd-cycles"
            click.echo(f"{printable(vcd)} {cut}", err=True)
    click.echo(json.dumps(facts) if settings["as_json"] else board_reports.simulation(facts))


def _decode(bench: "Bench", reader: "Reader", settings: dict[str, Any]) -> "Decoding":
    from fernboard.board.simulate import Decoding
    from fernboard.core.decode_options import DecodeOptions

    arguments.only_for_systems(settings, *arguments.PLAYING)
    job = Decoding(bench, reader, DecodeOptions(**arguments.taken(settings, *_DECODING)))
    output, numbers = settings["output"], reader.chosen(settings["which"])
    pictures = job.frames(numbers, settings["which"].stop)
    if output is None:
        collections.deque(pictures, maxlen=0)
    else:
        streams.check_frames(output, reader.layout.channels, len(numbers))
        streams.save_decoded(output, reader, pictures, numbers.start)
    return job


def _play(bench: "Bench", catalogue: "Catalogue", settings: dict[str, Any]) -> "Playing":
    from fernboard.board.chaos_game import Playing
    from fernboard.core.decode_options import DecodeOptions
    from fernboard.images.write import output_format, save_picture

    arguments.only_for_clips(settings["which"])
    given = arguments.taken(settings, *_DECODING, *arguments.PLAYING)
    name, output = given.pop("name"), settings["output"]
    job = Playing(bench, DecodeOptions(**given))
    if output is not None:
        output_format(output, job.drawing.channels)
    pixels = job.picture(catalogue, name)
    if output is not None:
        save_picture(output, pixels)
    return job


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
    from fernboard.board import api
    from fernboard.cli import study_reports

    with reports.progress_bar("studying") as progress:
        results = api.study(picture, output=output, progress=progress)
    click.echo(json.dumps(results) if as_json else study_reports.text(results))


@click.command()
@click.argument("target", metavar="OUT.v")
@click.option(
    "--testbench",
    metavar="IN.fern",
    help="Also write, beside OUT.v, a self-checking testbench for this file, and a Makefile.",
)
@_built_scale
@_board_options
def verilog(
    target: str, testbench: str | None, scale: float, preset: str, changes: dict[str, Any]
) -> None:
    """Write the core as Verilog. Its top module is "fernboard"."""
    from fernboard.board import rtl
    from fernboard.board.bench import Bench

    bench = Bench.of(preset, changes)
    if testbench is None:
        arguments.check_file_target(None, target, VERILOG)
        write_file(target, rtl.verilog(bench.board, scale).encode(), VERILOG)
        return
    if Path(target).parent.is_dir() or target == streams.STANDARD:
        arguments.check_file_target(testbench, target, VERILOG)
    with streams.reader(testbench, MAX_PIXELS, "a testbench") as reader:
        rtl.write_kit(bench, reader, scale, Path(target))


@click.command()
@click.argument("slides", metavar="[IN.fern]...", nargs=-1)
@click.option(
    "--target",
    type=click.Choice(["ulx3s"]),
    help="Build a bitstream for this FPGA board, which shows pictures in turn, or plays one clip,"
    " on its DVI output.",
)
@click.option("-o", "--output", metavar="OUT.bit", help=f"The bitstream. Default: {_BITSTREAM}.")
@click.option(
    "--seed", type=click.IntRange(0, 1 << 30), default=1, metavar="N", help="Of the placer."
)
@_built_scale
@arguments.as_json
@_board_options
def synth(preset: str, changes: dict[str, Any], slides: tuple[str, ...], **settings: Any) -> None:
    """Synthesise, place and route the core for a Lattice ECP5; give its area and clock rate.

    With --target and no files, the slides are some of the built-in global systems.
    """
    from fernboard.board.bench import Bench
    from fernboard.board.synth import slide_show, synthesise

    bench, seed, scale = Bench.of(preset, changes), settings["seed"], settings["scale"]
    if settings["target"] is None:
        refuse_options("--target", **{"a file": slides or None, "output": settings["output"]})
        facts = synthesise(bench, scale, seed, reports.notice)
    else:
        output = settings["output"] or _BITSTREAM
        for source in slides or [None]:
            arguments.check_file_target(source, output, BITSTREAM)
        facts, bitstream = slide_show(bench, slides, scale, seed, reports.notice)
        write_file(output, bitstream, BITSTREAM)
        facts["bitstream"] = output
    facts = {"board": preset} | facts
    click.echo(json.dumps(facts) if settings["as_json"] else board_reports.synthesis(facts))


COMMANDS = simulate, study, verilog, synth


def _check_targets(source: str, output: str | None, vcd: str | None) -> None:
    for target, kind in ((output, None), (vcd, WAVEFORM)):
        if target is not None:
            arguments.check_file_target(source, target, kind)
    if output and vcd and Path(output).resolve() == Path(vcd).resolve():
        raise OptionError("two of the outputs are one file; give each its own name")
