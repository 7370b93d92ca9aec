"""The arguments and options that several commands take."""

import contextlib
import os
import re
from collections.abc import Callable
from fractions import Fraction
from pathlib import Path
from typing import Any

import click

from fernboard import options
from fernboard.cli.streams import STANDARD
from fernboard.errors import FernError
from fernboard.files import check_writable, naming
from fernboard.limits import MAX_PIXELS


class _Number(click.ParamType):
    """A decimal, or a fraction."""

    def __init__(self, name: str, examples: str, exact: bool = False) -> None:
        self.name, self._examples, self._exact = name, examples, exact

    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> float | Fraction:
        try:
            number = Fraction(value) if "/" in str(value) else float(value)
            return number if self._exact else float(number)
        except (ValueError, ArithmeticError):
            self.fail(f"{value!r} is not a number such as {self._examples}.", param, ctx)


class _Frames(click.ParamType):
    name = "A-B"

    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> slice:
        if match := re.fullmatch(r"([0-9]{1,10})(-([0-9]{1,10})?)?", str(value).strip()):
            first, last = int(match[1]), match[3] if match[2] else match[1]
            if last is None or int(last) >= first:
                return slice(first, last and int(last) + 1)
        self.fail(f"{value!r} is not a frame or a run of them, such as 7, 0-99 or 48-.", param, ctx)


source = click.argument("source", metavar="IN")
target = click.argument("target", metavar="OUT")
scale = click.option(
    "--scale",
    type=_Number("S", "2, 0.5 or 1/4"),
    default=1.0,
    help="A power of two, such as 4 or 1/2. Default: 1.",
)
fps = click.option(
    "--fps",
    type=_Number("R", "25, 29.97 or 30000/1001", exact=True),
    help=f"Frames a second. Default: the video's; for numbered pictures, {options.DEFAULT_FPS}.",
)
frames = click.option(
    "--frames",
    "--frame",
    "which",
    type=_Frames(),
    default="0-",
    help="Of a clip: one frame, such as 7, or a run, such as 0-99 or 48-. The first is 0.",
)
threads = click.option("--threads", type=int, metavar="N", help="Default: one for each core.")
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


def decoding(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the options that say how and where to decode."""
    backend = click.option(
        "--backend", type=click.Choice(options.BACKENDS), default="auto", show_default=True
    )
    device = click.option(
        "--device", metavar="ID", help="One that 'fernboard devices' lists, such as cuda:1."
    )
    for option in (max_pixels, threads, iterations, method, device, backend):
        command = option(command)
    return command


def check_target(source: str | None, target: str) -> None:
    """Refuse an output that is bound to fail, or to destroy the input, before any long work."""
    if target == STANDARD:
        return
    with naming(target):
        check_writable(target)
        same = False
        with contextlib.suppress(OSError, ValueError):  # one is missing, so they are not the same
            read = os.fstat(0) if source == STANDARD else Path(source or "").stat()
            same = Path(target).is_file() and os.path.samestat(read, Path(target).stat())
        if same:
            raise FernError("the output is the input file; choose another name")
