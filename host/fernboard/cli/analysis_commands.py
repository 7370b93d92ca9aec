"""The commands that measure: `analyze`, `kominek` and `enlarge`."""

import json
from typing import Any

import click

import fernboard as api
from fernboard.cli import analysis_reports, arguments, reports, streams
from fernboard.core import option_values
from fernboard.core.errors import FernError, OptionError
from fernboard.core.extras import require
from fernboard.core.files import naming, write_file


@click.command()
@arguments.source
@click.option(
    "--original", metavar="PICTURE", help="The picture that was encoded: adds the collage's bounds."
)
@click.option(
    "-o", "--output", metavar="PICTURE", help="Write a picture with the expansive pixels in black."
)
@click.option(
    "--iterations",
    type=click.IntRange(1, option_values.MAX_COMPOUNDED),
    metavar="N",
    help="Show there the pixels that are expansive after so many. Default: in the limit.",
)
@click.option("--cycles", is_flag=True, help="List every limit cycle.")
@click.option("--frame", default=0, metavar="N", show_default=True, help="Of a clip.")
@arguments.as_json
@arguments.pixel_limit(option_values.MAX_MEASURED)
@reports.compiling_notice()
def analyze(
    source: str, original: str | None, output: str | None, max_pixels: int, **settings: Any
) -> None:
    """Say whether a code converges, how fast, and which of its pixels do not.

    IN is a .fern file, or an .ifs file from Mars.
    """
    from fernboard.convergence.api import analysable, expansive_pixels
    from fernboard.images.write import output_format, save_picture

    if output is not None:
        for each in (source, original):
            arguments.check_file_target(each, output)
        output_format(output, 1)
    elif settings["iterations"]:
        raise OptionError("iterations goes with --output, the picture of the expansive pixels")
    with streams.reader(source, max_pixels, "analysis") as reader:
        code = api.Code(analysable(reader, settings["frame"]))
    facts = api.analyze(code, original=original, max_pixels=max_pixels)
    if output is not None:
        save_picture(output, expansive_pixels(code, settings["iterations"], max_pixels))
    text = analysis_reports.analysis(facts, settings["cycles"])
    click.echo(json.dumps(facts) if settings["as_json"] else text)


@click.command()
@click.argument("picture", required=False)
@arguments.folder(option_values.KOMINEK_FOLDER)
@click.option(
    "--block",
    type=click.Choice(option_values.BLOCKS),
    default=option_values.KOMINEK_BLOCK,
    show_default=True,
    help="The side of the blocks.",
)
@arguments.as_json
@reports.compiling_notice()
def kominek(picture: str | None, output: str, block: int, as_json: bool) -> None:
    """Repeat Kominek's experiment: what becomes of classic codes as their scales pass 1.

    The middle square of PICTURE is taken, in grey, at 256x256. Without it, it takes the U.S.
    Navy's portrait of Grace Hopper from Matplotlib.
    """
    require("matplotlib", "plot", "the experiment")
    from fernboard.convergence import experiment
    from fernboard.images.grey_square import grey_square

    pixels = grey_square(picture, experiment.SIDE)
    paths = arguments.folder_targets(picture, output, experiment.NAMES)
    with reports.progress_bar("encoding") as progress:
        results, plots = experiment.conduct(pixels, block, progress)
    for path, data in zip(paths, plots, strict=True):
        write_file(path, data)
    results["plots"] = paths
    click.echo(json.dumps(results) if as_json else analysis_reports.experiment(results))


@click.command()
@arguments.source
@arguments.target
@arguments.scale_option(option_values.DEFAULT_ENLARGEMENT, "1 or more, such as 2 or 1.5.")
@click.option(
    "--original",
    metavar="PICTURE",
    help="The true larger picture, to measure against. Default: reduce IN, and measure against IN.",
)
@arguments.as_json
@arguments.threads
@arguments.pixel_limit(option_values.MAX_ENLARGED)
@reports.compiling_notice()
def enlarge(source: str, target: str, original: str | None, as_json: bool, **settings: Any) -> None:
    """Enlarge an ordinary picture with its own maps, and compare with bicubic and Lanczos.

    OUT averages back down to IN; exactly, if the scale is a whole number.
    """
    from fernboard.api import enlarge as enlarging
    from fernboard.images.alpha import has_alpha
    from fernboard.images.read import read_picture
    from fernboard.images.write import output_format, save_picture

    enlarging.check_options(**settings)
    scale, threads, max_pixels = (settings[name] for name in ("scale", "threads", "max_pixels"))
    for each in (source, original):
        arguments.check_file_target(each, target)
    with streams.source(source) as stored:
        small, icc_profile, *_ = picture = read_picture(stored, max_pixels)
    output_format(target, small.shape[2])
    with naming(None if source == streams.STANDARD else source):
        shape = enlarging.shape_for(small, scale, max_pixels)
    truth = None if original is None else read_picture(original, max_pixels).pixels
    if truth is not None and truth.shape != (wanted := (*shape, small.shape[2])):
        with naming(original):
            found, made = (
                f"{w}x{h} {option_values.MODES[c - 1]}" for h, w, c in (truth.shape, wanted)
            )
            raise FernError(f"it is {found}, but the enlarged picture is {made}")
    with reports.progress_bar("enlarging") as progress:
        large = enlarging.to_shape(small, shape, threads, progress)
    save_picture(target, large[..., 0] if large.shape[2] == 1 else large, icc_profile)
    pages = [f"it has {picture.frames:,} pages or frames; the first was taken"]
    streams.remark(source, [*pages * (picture.frames > 1), *picture.notes])
    errors = enlarging.reduced(large, small.shape[:2]) - small
    if has_alpha(small):
        errors[small[..., -1] == 0, :-1] = 0  # colours that cannot be seen
    facts = {
        "width": shape[1],
        "height": shape[0],
        "average_error": float(abs(errors).max()),
        "average_rms": float((errors**2).mean(dtype=float) ** 0.5),
        "measured_against": "input" if truth is None else "original",
        "psnr": (
            enlarging.trial(small, scale, threads)
            if truth is None
            else enlarging.rivals(small, large, truth)
        ),
    }
    click.echo(json.dumps(facts) if as_json else analysis_reports.enlargement(target, facts))


COMMANDS = analyze, kominek, enlarge
