"""The arguments and options that several commands take."""

import contextlib
from fractions import Fraction
from pathlib import Path
from typing import Any

import click

from fernboard import options
from fernboard.errors import FernError
from fernboard.files import check_writable, naming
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


source = click.argument("source", metavar="IN")
target = click.argument("target", metavar="OUT")
scale = click.option(
    "--scale", type=_Scale(), default=1.0, help="A power of two, such as 4 or 1/2. Default: 1."
)
method = click.option(
    "--method", type=click.Choice(options.METHODS), default="pyramid", show_default=True
)
iterations = click.option(
    "--iterations",
    type=int,
    metavar="N",
    help="Default: until it settles. The pyramid iterates only a classic code's top level.",
)
as_json = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
max_pixels = click.option(
    "--max-pixels",
    default=MAX_PIXELS,
    metavar="N",
    show_default=True,
    help="Refuse a larger picture.",
)


def check_target(source: str | None, target: str) -> None:
    """Refuse an output that is bound to fail, or to destroy the input, before any long work."""
    with naming(target):
        check_writable(target)
        same = False
        with contextlib.suppress(OSError, ValueError):  # one is missing, so they are not the same
            same = source is not None and Path(target).samefile(source)
        if same:
            raise FernError("the output is the input file; choose another name")
