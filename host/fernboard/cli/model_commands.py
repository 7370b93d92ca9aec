"""What the command line has for Vines's models: `fit`, and its parts of `encode` and `decode`."""

import json
import os
import sys
from typing import TYPE_CHECKING, Any

import click

import fernboard as api
from fernboard.cli import arguments, model_reports, reports, streams
from fernboard.core import option_values
from fernboard.core.errors import OptionError
from fernboard.core.files import FERN, naming

if TYPE_CHECKING:
    from fernboard.models.signals.signal_file import Signal


def _choice(name: str, choices: tuple[str, ...], meaning: str) -> arguments.Decorator:
    return click.option(name, type=click.Choice(choices), help=meaning)


encoding = arguments.together(
    _choice("--model", option_values.PICTURE_MODELS, "Write one of Vines's models, for study."),
    _choice("--search", option_values.DOMAIN_SEARCHES, "For its domains. Default: proximity."),
    click.option(
        "--domains",
        type=int,
        metavar="N",
        help=f"The most in a map of {option_values.FIXED}, up to {option_values.MAX_DOMAINS}."
        f" Default: {option_values.DEFAULT_DOMAINS}.",
    ),
    click.option("--eventually-contractive", is_flag=True, help="Let its scales pass 1."),
    _choice(
        "--basis", option_values.BASES, f"Of {option_values.ORTHONORMAL}. Default: covariance."
    ),
    _choice("--quantiser", option_values.QUANTISERS, "Of a model. Default: uniform."),
)
ENCODING = "model", "search", "domains", "eventually_contractive", "basis", "quantiser"


@click.command()
@click.argument("source", metavar="SIGNAL")
@click.option("-o", "--output", metavar="OUT", help="Save the model as a .fern file.")
@click.option("--plot", metavar="PICTURE", help="Plot the fit, as .png, .svg or .pdf.")
@click.option(
    "--model",
    type=click.Choice(option_values.SIGNAL_MODELS),
    default=option_values.SIGNAL_MODELS[0],
    show_default=True,
)
@click.option(
    "--maps",
    type=int,
    metavar="N",
    help=f"2 or more. Default: one for each {option_values.SAMPLES_A_MAP} samples.",
)
@_choice(
    "--search",
    option_values.POINT_SEARCHES,
    "For the interpolation points. Default: exhaustive if that takes seconds, or else the better"
    " of the others.",
)
@_choice(
    "--ends", option_values.ENDS, "Of the maps. Default: relaxed; for affine and piecewise, pinned."
)
@_choice("--terms", option_values.TERMS, "Of the model quadratic. Default: full.")
@_choice(
    "--hidden", option_values.HIDDEN_WAYS, "How hidden chooses its data. Default: independent."
)
@click.option(
    "--bits", type=int, metavar="N", help="After the point. Default: enough to lose only 0.05 dB."
)
@click.option(
    "--row", type=int, metavar="Y", help="Of a picture, counted from 0. Default: the middle one."
)
@click.option(
    "--column", metavar="NAME", help="Of a table, or a WAV file's channel; by name, or from 1."
)
@_choice("--decimal", option_values.DECIMALS, "The decimal mark of text that leaves it unclear.")
@arguments.as_json
@reports.compiling_notice()
def fit(source: str, output: str | None, plot: str | None, as_json: bool, **settings: Any) -> None:
    """Fit an iterated function system to a signal, and report its SNR and size.

    SIGNAL may be .npy, WAV, a picture, or a column of text or CSV; or - for a pipe.
    """
    from fernboard.models.signals.plot import plot_format

    for target, kind in ((output, FERN), (plot, None)):
        if target is not None:
            arguments.check_file_target(source, target, kind)
    if plot is not None:
        plot_format(plot)
        if output is not None and os.path.realpath(output) == os.path.realpath(plot):
            raise OptionError("the model and the plot must have different names")
    if (column := settings["column"]) and column.isdecimal() and len(column) < 10:
        settings["column"] = int(column)
    with streams.source(source) as stored, reports.progress_bar("fitting") as progress:
        fitted = api.fit(stored, progress=progress, **settings)
    if output is not None:
        fitted.save(output)
    if plot is not None:
        fitted.plot(plot)
    click.echo(json.dumps(fitted.report) if as_json else model_reports.describe(fitted.report))


def decode_signal(signal: "Signal", source: str, target: str, **settings: Any) -> None:
    """Write a signal. Sound keeps its duration, so its rate goes with its length."""
    from fernboard.models.signals import outputs

    if target != streams.STANDARD:
        outputs.output_format(target)
    with naming(None if source == streams.STANDARD else source):
        samples = api.decode(signal, **settings)
    if target == streams.STANDARD:
        outputs.write_text(sys.stdout.buffer, samples)
    else:
        rate = signal.rate and signal.rate * len(samples) / signal.length
        outputs.save_signal(target, samples, rate)
