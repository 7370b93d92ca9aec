"""The arguments and options that several commands take."""

import contextlib
import functools
import re
from collections.abc import Callable, Iterable
from fractions import Fraction
from typing import Any

import click

from fernboard.cli.streams import STANDARD
from fernboard.core import files, option_values
from fernboard.core.checks import FOR_SYSTEMS, MAX_PIXELS, refuse_options
from fernboard.core.errors import OptionError
from fernboard.core.files import FileType

Decorator = Callable[[Callable[..., None]], Callable[..., None]]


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


class _Several(click.ParamType):
    """Numbers with commas between them; or for a size, an x."""

    def __init__(self, name: str, example: str, kind: type = int) -> None:
        self.name, self._example, self._kind = name, example, kind

    def get_metavar(self, param: click.Parameter, ctx: click.Context) -> str:
        return self.name

    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> tuple[Any, ...]:
        parts = re.split("[,xX×]", str(value))
        with contextlib.suppress(ValueError):
            if len(parts) == len(re.split("[,x]", self._example)):
                return tuple(map(self._kind, parts))
        self.fail(f"{value!r} is not {self.name}, as in {self._example}.", param, ctx)


def together(*each: Decorator) -> Decorator:
    return lambda command: functools.reduce(lambda inner, add: add(inner), each[::-1], command)


def pixel_limit(default: int) -> Decorator:
    return click.option(
        "--max-pixels",
        default=default,
        metavar="N",
        show_default=True,
        help="Refuse a larger picture.",
    )


def scale_option(default: float, meaning: str) -> Decorator:
    kind = _Number("S", "2, 0.5 or 1/4")
    return click.option(
        "--scale", type=kind, default=default, help=f"{meaning} Default: {default}."
    )


def folder(default: str) -> Decorator:
    return click.option(
        "-o",
        "--output",
        default=default,
        metavar="FOLDER",
        show_default=True,
        help="Where to write the plots.",
    )


source = click.argument("source", metavar="IN")
target = click.argument("target", metavar="OUT")
scale = scale_option(1, "Any number above 0, such as 4, 1.5 or 1/3.")
size = click.option(
    "--size",
    type=_Several("WxH", "1920x1080"),
    help="In place of a scale. Default for a global system: {}x{}; on the board, 256x256.".format(
        *option_values.DEFAULT_SIZE
    ),
)
region = click.option(
    "--region",
    type=_Several("X,Y,W,H", "4000,2000,512,512"),
    help="Only these pixels of the scaled picture. With a large size or scale, it zooms.",
)
upscale = click.option(
    "--upscale",
    type=click.Choice(option_values.UPSCALERS),
    help="With maps that the decoder finds, or smoothly, which is cheaper. Default: fractal; but"
    " version 1, classic and Mars pictures use their stored maps.",
)
deblock = click.option(
    "--deblock", is_flag=True, help="Smooth the seams between blocks, but not true edges."
)
fps = click.option(
    "--fps",
    type=_Number("R", "25, 29.97 or 30000/1001", exact=True),
    help=f"Frames a second. Default: the video's, or else {option_values.DEFAULT_FPS}.",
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
effort = click.option(
    "--effort",
    default=option_values.DEFAULT_EFFORT,
    metavar="N",
    show_default=True,
    help=f"0 is quickest, {option_values.MAX_EFFORT} most thorough.",
)
method = click.option(
    "--method",
    type=click.Choice(list(dict.fromkeys(option_values.METHODS + option_values.SYSTEM_METHODS))),
    help="Default: pyramid; for a global system, chaos.",
)
iterations = click.option(
    "--iterations",
    type=int,
    metavar="N",
    help="Default: until it settles. The pyramid iterates only its top level.",
)
as_json = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
max_pixels = pixel_limit(MAX_PIXELS)
# How and where to decode.
decoding = together(
    click.option(
        "--backend", type=click.Choice(option_values.BACKENDS), default="auto", show_default=True
    ),
    click.option(
        "--device", metavar="ID", help="One that 'fernboard devices' lists, such as cuda:1."
    ),
    method,
    iterations,
    threads,
    max_pixels,
)

name = click.option(
    "--name", metavar="ENTRY", help="Of a Fractint file: the entry, in any letter case."
)
# What a global system's picture is to be, on the board too...
playing = together(
    name,
    click.option(
        "--view",
        type=_Several("RIGHT,UP", "30,20", float),
        help="Of a 3-D system: the eye's angles in degrees. Default: {:g},{:g}.".format(
            *option_values.DEFAULT_VIEW
        ),
    ),
    click.option(
        "--palette",
        metavar="COLOURS",
        help="From the ground to the brightest, as in black,green,#ffffcc.",
    ),
    click.option(
        "--points",
        type=int,
        metavar="N",
        help=f"Of the chaos game. Default: {option_values.POINTS_A_PIXEL} a pixel.",
    ),
    click.option("--seed", type=int, metavar="N", help="Of the chaos game. Default: 0."),
)
PLAYING = "name", "view", "palette", "points", "seed"
# ...and everywhere else.
drawing = together(
    size,
    region,
    playing,
    click.option(
        "--start",
        metavar="PICTURE",
        help="What the method iterate starts a global system from. Default: a small square.",
    ),
)
DRAWING = (*PLAYING, "start")
animation = together(
    click.option(
        "--to",
        multiple=True,
        metavar="ENTRY",
        help="Turn a global system into this one: ENTRY, FILE, FILE:ENTRY or builtin:ENTRY."
        " It may be repeated.",
    ),
    click.option(
        "--seconds",
        type=float,
        metavar="T",
        help=f"From one system to the next. Default: {option_values.DEFAULT_MORPH_SECONDS}.",
    ),
    fps,
)


def taken(settings: dict[str, Any], *names: str) -> dict[str, Any]:
    """Take some of a command's settings out, and return them."""
    return {name: settings.pop(name) for name in names}


def only_for_systems(settings: dict[str, Any], *names: str) -> None:
    """Take out the settings that a `.fern` file has no use for, and refuse any that was given."""
    given = taken(settings, *names).items()
    refuse_options(
        FOR_SYSTEMS, **{name: value for name, value in given if value != () and value is not False}
    )


def only_for_clips(which: slice) -> None:
    refuse_options("a .fern file", frames=None if which == slice(0, None) else which)


def check_file_target(source: str | None, target: str, kind: FileType | None = None) -> None:
    """Do `check_target` where standard output cannot be the target."""
    if target == STANDARD:
        raise OptionError("the output must be a file, and not standard output")
    check_target(source, target, kind)


def check_target(source: str | None, target: str, kind: FileType | None = None) -> None:
    """Do `files.check_target`, where "-" is standard input or output."""
    if target != STANDARD:
        files.check_target(_descriptor(source), target, kind)


def folder_targets(source: str | None, folder: str, names: Iterable[str]) -> list[str]:
    return files.folder_targets(_descriptor(source), folder, names)


def _descriptor(source: str | None) -> str | int | None:
    return 0 if source == STANDARD else source
