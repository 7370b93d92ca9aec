"""The subcommands. Each imports what it needs when it runs, so that --help is quick."""

import contextlib
import json
from fractions import Fraction
from pathlib import Path
from typing import Any

import click

import fernboard as api
from fernboard import options
from fernboard.cli import reports
from fernboard.errors import FernError
from fernboard.files import check_writable, naming, printable, replacing
from fernboard.limits import MAX_PIXELS


class _Scale(click.ParamType):
    name = "S"

    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> float:
        try:
            return float(Fraction(value) if "/" in str(value) else value)
        except (ValueError, ArithmeticError):
            self.fail(f"{value!r} is not a number such as 2, 0.5 or 1/4.", param, ctx)


_source = click.argument("source", metavar="IN")
_target = click.argument("target", metavar="OUT")
_bpp = click.option(
    "--bpp", type=float, metavar="R", help="A budget in bits a pixel; never passed."
)
_threads = click.option("--threads", type=int, metavar="N", help="Default: one for each core.")
_json = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
_max_pixels = click.option(
    "--max-pixels",
    default=MAX_PIXELS,
    metavar="N",
    show_default=True,
    help="Refuse a larger picture.",
)


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(api.__version__, prog_name="fernboard")
def fernboard() -> None:
    """Encode pictures as fractal codes, and decode them quickly at any power-of-two scale."""


@fernboard.command()
@_source
@_target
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
@_max_pixels
@reports.compiling_notice()
def encode(source: str, target: str, **settings: Any) -> None:
    """Encode a picture as a .fern file.

    IN may be PNG, JPEG, TIFF, WebP, BMP, PGM or PPM.
    """
    from fernboard.encoding import check_options
    from fernboard.pictures import read_picture

    check_options(**settings)
    _check_target(source, target)
    picture = read_picture(source, settings["max_pixels"])
    with naming(source), reports.progress_bar("encoding") as progress:
        data = api.encode(
            picture.pixels, icc_profile=picture.icc_profile, progress=progress, **settings
        )
    with naming(target), replacing(target) as stream:
        stream.write(data)
    if picture.frames > 1:
        click.echo(
            f"{printable(source)} has {picture.frames} frames; the first was encoded", err=True
        )
    if Path(target).is_file():  # else it may be standard output itself
        click.echo(reports.written(target, len(data), picture.pixels.shape))


@fernboard.command()
@_source
@_target
@click.option(
    "--scale", type=_Scale(), default=1.0, help="A power of two, such as 4 or 1/2. Default: 1."
)
@click.option("--backend", type=click.Choice(options.BACKENDS), default="auto", show_default=True)
@click.option("--device", metavar="ID", help="One that 'fernboard devices' lists, such as cuda:1.")
@click.option("--method", type=click.Choice(options.METHODS), default="pyramid", show_default=True)
@click.option(
    "--iterations",
    type=int,
    metavar="N",
    help="Default: until it settles. The pyramid iterates only a classic code's top level.",
)
@_threads
@_max_pixels
@reports.compiling_notice()
def decode(source: str, target: str, **settings: Any) -> None:
    """Decode a .fern file to a picture.

    OUT's extension gives its format: .png, .tif, .webp, .jpg, .bmp, .pgm or .ppm.
    """
    from fernboard.saving import output_format, save_picture

    _check_target(source, target)
    code = api.load(source, max_pixels=settings["max_pixels"])
    output_format(target, code.channels)
    with naming(source):
        pixels = api.decode(code, **settings)
    save_picture(target, pixels, code.icc_profile)


@fernboard.command()
@_source
@_json
@_max_pixels
@reports.compiling_notice()
def info(source: str, as_json: bool, max_pixels: int) -> None:
    """Check a .fern file and describe it."""
    facts = api.info(source, max_pixels=max_pixels)
    click.echo(json.dumps(facts) if as_json else reports.describe(facts))


@fernboard.command()
@click.argument("device", metavar="[ID]", required=False)
@click.option("--check", is_flag=True, help="Hold each device to the bytes of the reference.")
@_json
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
    _check_target(picture, output)
    click.echo(reports.demo(api.demo(picture, output=output, **settings)))


def _check_target(source: str | None, target: str) -> None:
    """Refuse an output that is bound to fail, or to destroy the input, before any long work."""
    with naming(target):
        check_writable(target)
        same = False
        with contextlib.suppress(OSError, ValueError):  # one is missing, so they are not the same
            same = source is not None and Path(target).samefile(source)
        if same:
            raise FernError("the output is the input file; choose another name")
