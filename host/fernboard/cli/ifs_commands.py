"""The tools for global systems. Like the other commands, each imports what it needs as it runs."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import fernboard as api
from fernboard.cli import arguments, ifs_reports, reports, streams
from fernboard.core import option_values
from fernboard.core.files import FRACTINT

if TYPE_CHECKING:
    from fernboard.ifs.catalogue import Catalogue

_picture = click.argument("picture", metavar="PICTURE")
_ink = click.option(
    "--ink",
    type=click.Choice(option_values.INKS),
    help="Which pixels make the shape. Default: dark on a light ground, else light.",
)
_max_pixels = arguments.pixel_limit(option_values.MAX_MEASURED)


@click.group()
def ifs() -> None:
    """Animate, measure and fit global systems. 'decode' draws them, and 'info' lists them.

    IN is a Fractint .ifs file, or one of the paper's: builtin:sierpinski, builtin:square,
    builtin:fern or builtin:tree.
    """


def _catalogue(source: str) -> "Catalogue":
    from fernboard.ifs.api import catalogue

    with streams.source(source) as stored:
        return catalogue(stored)


@ifs.command()
@arguments.source
@arguments.target
@arguments.animation
@click.option("--loop", is_flag=True, help="Go back to the first system.")
@click.option(
    "--quality", type=float, metavar="Q", help=f"Of a .fern clip: 0 to {option_values.MAX_QUALITY}."
)
@arguments.scale
@arguments.drawing
@arguments.decoding
@reports.compiling_notice()
def morph(source: str, target: str, **settings: Any) -> None:
    """Turn one system into another, and write the animation.

    OUT is a .fern clip, a video (.mp4, .mov, .mkv, .y4m, .gif), or a name like frame%04d.png.
    """
    from fernboard.cli import ifs_output

    if not settings["to"]:
        raise click.UsageError("Missing option '--to'.")
    arguments.check_target(source, target)
    animation = arguments.taken(settings, "name", "to", "seconds", "fps", "loop")
    facts = ifs_output.morph(_catalogue(source), target, animation, **settings)
    if facts and Path(target).is_file():
        click.echo(reports.written(target, facts))


@ifs.command()
@click.argument("first")
@click.argument("second")
@click.option(
    "--bilevel/--grey",
    default=None,
    help="Take sets of pixels, or surfaces. Default: sets, if both are pure black and white.",
)
@_ink
@click.option(
    "--level",
    default=1.0,
    metavar="P",
    show_default=True,
    help="The pixels that a grey level counts for.",
)
@arguments.as_json
@_max_pixels
def hausdorff(first: str, second: str, as_json: bool, **settings: Any) -> None:
    """Give the Hausdorff distance between two pictures of one size."""
    from fernboard.ifs.distances import compare

    facts = compare(first, second, **settings)
    click.echo(json.dumps(facts) if as_json else ifs_reports.hausdorff(facts))


@ifs.command()
@_picture
@arguments.source
@arguments.name
@click.option("-o", "--output", metavar="OUT", help="Write a picture of the collage here.")
@_ink
@arguments.as_json
@_max_pixels
@reports.compiling_notice()
def collage(
    picture: str, source: str, name: str | None, output: str | None, as_json: bool, **settings: Any
) -> None:
    """Hold a system to a silhouette: the collage's distance, the theorem's bound, and the truth.

    PICTURE is taken to lie where 'decode' would draw the system at that size.
    """
    from fernboard.images.write import output_format, save_picture

    if output is not None:
        arguments.check_target(source, output)
        arguments.check_target(picture, output)
        output_format(output, 3)
    facts = api.ifs.collage(picture, _catalogue(source).drawable(name), **settings)
    pixels = facts.pop("picture")
    if output is not None:
        save_picture(output, pixels)
    click.echo(json.dumps(facts) if as_json else ifs_reports.collage(facts))


@ifs.command()
@arguments.source
@arguments.name
@click.option("-o", "--output", metavar="OUT.ifs", help="Write the rounded system here.")
@click.option(
    "--resolution",
    default=option_values.DEFAULT_RESOLUTION,
    metavar="N",
    show_default=True,
    help="The screen's side. A coefficient gets its logarithm in bits.",
)
@click.option(
    "--colour-bits",
    default=option_values.DEFAULT_COLOUR_BITS,
    metavar="N",
    show_default=True,
    help="Of a pixel, and of a probability.",
)
@arguments.as_json
@reports.compiling_notice()
def quantise(
    source: str, name: str | None, output: str | None, as_json: bool, **settings: Any
) -> None:
    """Round a system to the paper's bit budget; give its size and its error."""
    if output is not None:
        arguments.check_file_target(source, output, FRACTINT)
    catalogue = _catalogue(source)
    system = catalogue.system(name)
    with catalogue.naming(system):
        rounded, facts = api.ifs.quantise(system, **settings)
    if output is not None:
        api.ifs.write(output, rounded)
    click.echo(json.dumps(facts) if as_json else ifs_reports.quantised(facts, **settings))


@ifs.command()
@_picture
@click.argument("target", metavar="OUT.ifs")
@click.option(
    "--maps", default=3, metavar="N", show_default=True, help=f"1 to {option_values.MAX_FITTED}."
)
@arguments.effort
@click.option("--seed", default=0, metavar="N", show_default=True, help="Of the search.")
@click.option("--name", default="fit", metavar="ENTRY", show_default=True, help="Of the new entry.")
@_ink
@arguments.as_json
@arguments.threads
@_max_pixels
@reports.compiling_notice()
def fit(picture: str, target: str, as_json: bool, **settings: Any) -> None:
    """Search by annealing for a few maps whose attractor is a silhouette."""
    from fernboard.ifs.fractint import check_name

    arguments.check_file_target(picture, target, FRACTINT)
    check_name(settings["name"])
    with reports.progress_bar("annealing") as progress:
        system, facts = api.ifs.fit(picture, progress=progress, **settings)
    api.ifs.write(target, system)
    del facts["picture"]
    click.echo(json.dumps(facts) if as_json else ifs_reports.collage(facts))


@ifs.command()
@arguments.source
@click.argument("target", metavar="OUT.ifs")
@click.option(
    "--name", "names", metavar="ENTRY", multiple=True, help="Default: all. It may be repeated."
)
def copy(source: str, target: str, names: tuple[str, ...]) -> None:
    """Write some entries, or all, as a tidy Fractint file. OUT may be - for a pipe."""
    arguments.check_target(source, target, FRACTINT)
    catalogue = _catalogue(source)
    api.ifs.write(streams.target(target), list(map(catalogue.system, names)) or catalogue.systems())
