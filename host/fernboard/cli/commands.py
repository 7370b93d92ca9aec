"""The subcommands. Each imports what it needs when it runs, so that --help is quick."""

import contextlib
import json
import os
import sys
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import fernboard as api
from fernboard.cli import (
    analysis_commands,
    arguments,
    board_commands,
    ifs_commands,
    ifs_reports,
    model_commands,
    model_reports,
    reports,
    streams,
)
from fernboard.core import option_values
from fernboard.core.checks import FOR_SIGNALS, frame_rate, refuse_options
from fernboard.core.errors import FernError, OptionError
from fernboard.core.files import FERN, naming, write_file

if TYPE_CHECKING:
    from fernboard.formats.reader import Reader

_bpp = click.option(
    "--bpp", type=float, metavar="R", help="A budget in bits a pixel; never passed."
)


class _Group(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        try:
            super().invoke(ctx)
            if sys.stdout is not None:
                sys.stdout.flush()
        except BrokenPipeError:  # the reader has had all that it wants
            os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # or Python would flush it again


@click.group(
    cls=_Group, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100}
)
@click.version_option(api.__version__, prog_name="fernboard")
def fernboard() -> None:
    """Encode pictures and clips as fractal codes, play them enlarged, and draw ferns."""


for _command in (
    *analysis_commands.COMMANDS,
    *board_commands.COMMANDS,
    ifs_commands.ifs,
    model_commands.fit,
):
    fernboard.add_command(_command)


@fernboard.command()
@arguments.source
@arguments.target
@click.option(
    "--quality",
    type=float,
    metavar="Q",
    help=f"0 to {option_values.MAX_QUALITY}. Default: {option_values.DEFAULT_QUALITY}.",
)
@_bpp
@click.option(
    "--lossless", is_flag=True, help="Give every pixel back exactly at scale 1; it still zooms."
)
@arguments.effort
@click.option(
    "--tune",
    type=click.Choice(option_values.TUNES),
    default=option_values.TUNES[0],
    show_default=True,
    help="Optimise for the eye, or for the squared error.",
)
@click.option("--classic", is_flag=True, help="Write the papers' code: one grid of blocks.")
@click.option(
    "--block",
    type=int,
    metavar="N",
    help=f"Its blocks' side: 2, 4 ... 64; or a model's. Default: {option_values.DEFAULT_BLOCK}; for"
    f" {option_values.ADAPTIVE}, {option_values.MODEL_BLOCKS[option_values.ADAPTIVE][0]}.",
)
@click.option(
    "--sampling",
    type=click.Choice(option_values.SAMPLINGS),
    help="How it shrinks a domain: by the mean of each 2x2 cell, the default, or by one point.",
)
@click.option(
    "--min-scale", type=float, metavar="S", help="The least magnitude of its scales. Default: 0."
)
@click.option(
    "--max-scale",
    type=float,
    metavar="S",
    help=f"The largest, up to {option_values.STEEPEST}; from 1 up it may not converge. If both"
    f" are equal, every scale is that number. Default: {option_values.DEFAULT_MAX_SCALE}.",
)
@model_commands.encoding
@arguments.fps
@click.option(
    "--key-interval",
    type=click.IntRange(1, option_values.MAX_KEY_INTERVAL),
    default=option_values.DEFAULT_KEY_INTERVAL,
    metavar="N",
    show_default=True,
    help="The most frames from one key frame to the next.",
)
@click.option(
    "--square-pixels/--no-square-pixels",
    default=True,
    help="Resize a video whose pixels are not square, as a player does; or keep its stored size.",
)
@click.option("--scheduler", metavar="ADDRESS", help="Encode a clip on this Dask cluster.")
@arguments.threads
@arguments.max_pixels
@reports.compiling_notice()
def encode(source: str, target: str, fps: Any, square_pixels: bool, **settings: Any) -> None:
    """Encode a picture or a clip as a .fern file.

    IN may be a picture (PNG, JPEG, HEIC, TIFF...), a video (MP4, Matroska, y4m...), an animated
    GIF, or numbered pictures named like frame%04d.png. Either name may be - for a pipe.
    """
    from fernboard.api.encode import check_all
    from fernboard.images.raster import Picture
    from fernboard.images.read import keeps_samples
    from fernboard.video.encoding import encode_footage, pages_note
    from fernboard.video.footage import InputOptions
    from fernboard.video.inputs import open_input

    for_clips = arguments.taken(settings, "key_interval", "scheduler")
    check_all(**settings)
    rate = None if fps is None else frame_rate(fps)
    as_stored = keeps_samples(settings["lossless"], icc_profile=None)
    options = InputOptions(rate, settings["max_pixels"], square_pixels, as_stored)
    arguments.check_target(source, target, FERN)
    out = streams.target(target)
    with contextlib.ExitStack() as stack:
        stored = stack.enter_context(streams.source(source))
        found = stack.enter_context(open_input(stored, options))
        progress = stack.enter_context(reports.progress_bar("encoding"))
        caught = stack.enter_context(warnings.catch_warnings(record=True))
        warnings.filterwarnings("always", ".*does not converge", RuntimeWarning)
        if isinstance(found, Picture):
            with naming(None if source == streams.STANDARD else source):
                data = api.encode(found._replace(notes=()), progress=progress, **settings)  # type: ignore[arg-type]
            write_file(out, data, FERN) if isinstance(out, str) else out.write(data)
            height, width, _ = found.pixels.shape
            facts: dict[str, Any] = {"width": width, "height": height, "bytes": len(data)}
            facts["notes"] = [*pages_note(found), *found.notes]
        else:
            if arguments.taken(settings, *model_commands.ENCODING)["model"]:
                with naming(None if source == streams.STANDARD else source):
                    raise FernError("a model takes a still picture, and this is a clip")
            facts = encode_footage(found, out, progress, **settings, **for_clips)
    streams.remark(source, [*facts["notes"], *(f"warning: {each.message}" for each in caught)])
    if isinstance(out, str) and Path(out).is_file():  # else it may be standard output itself
        click.echo(reports.written(target, facts))


@fernboard.command()
@arguments.source
@arguments.target
@arguments.scale
@arguments.frames
@arguments.drawing
@arguments.upscale
@arguments.deblock
@click.option(
    "--steps",
    is_flag=True,
    help="Write the steps of a global system's iteration: on one sheet, or as frames.",
)
@click.option("--length", type=int, metavar="N", help="Of a signal. Default: as it was fitted.")
@click.option(
    "--partial", is_flag=True, help="Accept a picture that is cut short: show what has arrived."
)
@arguments.decoding
@reports.compiling_notice()
def decode(source: str, target: str, which: slice, length: int | None, **settings: Any) -> None:
    """Decode a code to a picture or a video, at any size, or draw a global system.

    IN is a .fern file, an .ifs file from Mars or Fractint, or one of the paper's systems:
    builtin:sierpinski, builtin:square, builtin:fern or builtin:tree.

    OUT's extension gives its format: .png, .tif, .webp, .jpg, .bmp, .pgm or .ppm for a picture;
    .mp4, .mov, .mkv, .y4m or .gif for a video. A name like frame%04d.png gives numbered pictures,
    and - gives y4m on standard output. A signal from 'fit' becomes .npy, .wav, .csv or .txt.
    """
    from fernboard.api.dispatch import Kind

    arguments.check_target(source, target)
    opening = {"signals": True, **arguments.taken(settings, "partial")}
    with streams.opened(source, settings["max_pixels"], **opening) as (kind, content):
        if kind is Kind.SIGNAL:
            refuse_options("a clip", frames=None if which == slice(0, None) else which)
            arguments.only_for_systems(settings, *arguments.DRAWING, "steps")
            model_commands.decode_signal(content, source, target, length=length, **settings)
            return
        refuse_options(FOR_SIGNALS, length=length)
        if kind is Kind.SYSTEM:
            from fernboard.cli import ifs_output

            arguments.only_for_clips(which)
            if settings["start"] is not None:
                arguments.check_target(settings["start"], target)
            ifs_output.decode(content, target, **settings)
        else:
            arguments.only_for_systems(settings, *arguments.DRAWING, "steps")
            _decode_frames(content, target, which, settings)


def _decode_frames(reader: "Reader", target: str, which: slice, settings: dict[str, Any]) -> None:
    from fernboard.core.decode_options import DecodeOptions
    from fernboard.video.clip import Clip

    clip, numbers = Clip(reader, DecodeOptions(**settings)), reader.chosen(which)
    streams.check_frames(target, reader.layout.channels, len(numbers))
    with clip, reports.progress_bar("decoding", shown=target != streams.STANDARD) as progress:
        frames = reports.counted(clip[which], len(numbers), progress)
        streams.save_decoded(target, reader, frames, numbers.start)


@fernboard.command()
@arguments.source
@arguments.scale
@click.option("--loop", is_flag=True, help="Start again at the end.")
@click.option("--once", is_flag=True, help="Close the window at the end.")
@arguments.drawing
@arguments.upscale
@arguments.deblock
@arguments.animation
@arguments.decoding
@reports.compiling_notice()
def play(source: str, scale: float, loop: bool, once: bool, **settings: Any) -> None:
    """Play a clip, show a picture, or turn one global system into another, in a window.

    \b
    space       pause               + and -, wheel   zoom; 0 goes back
    , and .     step                drag             pan
    left, right seek by 1 s         click the bar    seek
    down, up    seek by 10 s        l                loop
    home, end   first, last frame   q, escape        quit
    """
    from fernboard.api.dispatch import Kind
    from fernboard.api.opening import open_drawable
    from fernboard.core.decode_options import DecodeOptions
    from fernboard.video import player_sources, window
    from fernboard.video.player import Player

    if loop and once:
        raise OptionError("give --loop or --once, not both")
    with contextlib.ExitStack() as stack:
        with streams.source(source) as stored:
            found = open_drawable(stored, settings["max_pixels"])
        stack.callback(found.close)
        reel: player_sources.Reel
        if found.kind is Kind.PICTURE:
            arguments.only_for_systems(settings, *arguments.DRAWING, "to", "seconds", "fps")
            reel = player_sources.Codes(found.content, DecodeOptions(scale, **settings))
        else:
            from fernboard.cli import ifs_output

            animation = arguments.taken(settings, "name", "to", "seconds", "fps") | {"loop": loop}
            reel = ifs_output.reel(found.content, animation, DecodeOptions(scale, **settings))
            scale = 1
        pygame = stack.enter_context(window.display())
        player = Player(reel, loop, scale, settings["region"], window.largest_room(pygame))
        window.Window(pygame, player, Path(source).name).run(once)
    if reel.fps:
        click.echo(f"{player.shown:,} frames shown, {player.dropped:,} dropped")
    if player.fault:
        raise player.fault


@fernboard.command()
@arguments.source
@arguments.name
@arguments.as_json
@arguments.max_pixels
@reports.compiling_notice()
def info(source: str, as_json: bool, **settings: Any) -> None:
    """Check a .fern or Mars file and describe it, or list the entries of a Fractint file.

    IN may be builtin: for the paper's systems.
    """
    with streams.source(source) as stored:
        facts = api.info(stored, **settings)
    describe = ifs_reports.entries if "entries" in facts else reports.describe
    if "model" in facts:
        describe = model_reports.describe
    click.echo(json.dumps(facts) if as_json else describe(facts))


@fernboard.command()
@click.argument("device", metavar="[ID]", required=False)
@click.option("--check", is_flag=True, help="Test each device for bit-exact output.")
@arguments.as_json
def devices(device: str | None, check: bool, as_json: bool) -> None:
    """List the devices that can decode, and say why others cannot.

    ID narrows the list to one backend, such as opencl, or to one device, such as opencl:1.
    """
    with contextlib.ExitStack() as stack:
        progress = None
        if check:
            stack.enter_context(reports.compiling_notice())
            progress = stack.enter_context(reports.progress_bar("checking"))
        found = api.devices(device, check=check, progress=progress)
    click.echo(json.dumps(found) if as_json else reports.devices(found))
    if check:
        if failed := [row["id"] for row in found["devices"] if row["check"] == "failed"]:
            raise FernError(f"the check failed on {' and '.join(failed)}")
        if not any(row["available"] for row in found["devices"]):
            raise FernError("there is no device to check")


@fernboard.command()
@click.argument("picture", required=False)
@click.option(
    "-o",
    "--output",
    default=option_values.DEMO_SHEET,
    metavar="SHEET",
    show_default=True,
    help="Where to write the sheet.",
)
@click.option("--quality", type=float, metavar="Q", help=f"0 to {option_values.MAX_QUALITY}.")
@_bpp
@reports.compiling_notice()
def demo(picture: str | None, output: str, **settings: Any) -> None:
    """Draw one sheet: a photograph beside JPEG, a zoom, a classic code, the fern and the board.

    Without PICTURE it takes one from scikit-image.
    """
    arguments.check_target(picture, output)
    click.echo(reports.demo(api.demo(picture, output=output, **settings)))
