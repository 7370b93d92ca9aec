"""The subcommands. Each imports what it needs when it runs, so that --help is quick."""

import contextlib
import json
from pathlib import Path
from typing import Any

import click

import fernboard as api
from fernboard import options
from fernboard.cli import arguments, board_commands, reports
from fernboard.errors import FernError
from fernboard.files import naming, printable, write_file

_bpp = click.option(
    "--bpp", type=float, metavar="R", help="A budget in bits a pixel; never passed."
)
_threads = click.option("--threads", type=int, metavar="N", help="Default: one for each core.")


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(api.__version__, prog_name="fernboard")
def fernboard() -> None:
    """Encode pictures as fractal codes, and decode them quickly at any power-of-two scale."""


for _command in board_commands.COMMANDS:
    fernboard.add_command(_command)


@fernboard.command()
@arguments.source
@arguments.target
@click.option(
    "--quality",
    type=float,
    metavar="Q",
    help=f"0 to {options.MAX_QUALITY}. Default: {options.DEFAULT_QUALITY}.",
)
@_bpp
@click.option(
    "--effort",
    default=options.DEFAULT_EFFORT,
    metavar="N",
    show_default=True,
    help=f"0 is quickest, {options.MAX_EFFORT} most thorough.",
)
@click.option("--classic", is_flag=True, help="Write the papers' code: one grid of blocks.")
@click.option(
    "--block",
    type=int,
    metavar="N",
    help=f"Its blocks' side: 2, 4 ... 64. Default: {options.DEFAULT_BLOCK}.",
)
@_threads
@arguments.max_pixels
@reports.compiling_notice()
def encode(source: str, target: str, **settings: Any) -> None:
    """Encode a picture as a .fern file.

    IN may be PNG, JPEG, TIFF, WebP, BMP, PGM or PPM.
    """
    from fernboard.encoding import check_options
    from fernboard.pictures import read_picture

    check_options(**settings)
    arguments.check_target(source, target)
    picture = read_picture(source, settings["max_pixels"])
    with naming(source), reports.progress_bar("encoding") as progress:
        data = api.encode(
            picture.pixels, icc_profile=picture.icc_profile, progress=progress, **settings
        )
    write_file(target, data)
    if picture.frames > 1:
        click.echo(
            f"{printable(source)} has {picture.frames} frames; the first was encoded", err=True
        )
    if Path(target).is_file():  # else it may be standard output itself
        click.echo(reports.written(target, len(data), picture.pixels.shape))


@fernboard.command()
@arguments.source
@arguments.target
@arguments.scale
@click.option("--backend", type=click.Choice(options.BACKENDS), default="auto", show_default=True)
@click.option("--device", metavar="ID", help="One that 'fernboard devices' lists, such as cuda:1.")
@arguments.method
@arguments.iterations
@_threads
@arguments.max_pixels
@reports.compiling_notice()
def decode(source: str, target: str, **settings: Any) -> None:
    """Decode a .fern file to a picture.

    OUT's extension gives its format: .png, .tif, .webp, .jpg, .bmp, .pgm or .ppm.
    """
    from fernboard.saving import output_format, save_picture

    arguments.check_target(source, target)
    code = api.load(source, max_pixels=settings["max_pixels"])
    output_format(target, code.channels)
    with naming(source):
        pixels = api.decode(code, **settings)
    save_picture(target, pixels, code.icc_profile)


@fernboard.command()
@arguments.source
@arguments.as_json
@arguments.max_pixels
@reports.compiling_notice()
def info(source: str, as_json: bool, max_pixels: int) -> None:
    """Check a .fern file and describe it."""
    facts = api.info(source, max_pixels=max_pixels)
    click.echo(json.dumps(facts) if as_json else reports.describe(facts))


@fernboard.command()
@click.argument("device", metavar="[ID]", required=False)
@click.option("--check", is_flag=True, help="Hold each device to the bytes of the reference.")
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
    default=options.DEMO_SHEET,
    metavar="SHEET",
    show_default=True,
    help="Where to write the sheet.",
)
@click.option("--quality", type=float, metavar="Q", help=f"0 to {options.MAX_QUALITY}.")
@_bpp
@reports.compiling_notice()
def demo(picture: str | None, output: str, **settings: Any) -> None:
    """Encode, decode and enlarge a photograph, and time it against JPEG.

    Without PICTURE it takes one from scikit-image.
    """
    arguments.check_target(picture, output)
    click.echo(reports.demo(api.demo(picture, output=output, **settings)))
