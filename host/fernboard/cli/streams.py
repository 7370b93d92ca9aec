"""What the commands read and write: files, or with the name "-", the standard streams."""

import contextlib
import functools
import itertools
import sys
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import IO, TYPE_CHECKING

import click

from fernboard.core.errors import FernError
from fernboard.core.files import naming, printable
from fernboard.core.option_values import DEFAULT_FPS

if TYPE_CHECKING:
    from fernboard.api.opening import Opened
    from fernboard.formats.reader import Reader
    from fernboard_kernels.plan import Pixels

STANDARD = "-"


@contextlib.contextmanager
def source(name: str) -> Iterator[str | IO[bytes]]:
    """Give a path, or standard input. The API names a path in its errors, but not an open file."""
    if name != STANDARD:
        yield name
        return
    with naming("standard input"):
        if sys.stdin is None or sys.stdin.isatty():
            raise FernError("nothing is piped in")
        yield sys.stdin.buffer


@contextlib.contextmanager
def opened(
    name: str, max_pixels: int, signals: bool = False, partial: bool = False
) -> Iterator["Opened"]:
    """Give a file as what its content shows it to be."""
    from fernboard.api.opening import open_drawable, open_source

    open_ = functools.partial(open_source, partial=partial) if signals else open_drawable
    with source(name) as stored, contextlib.closing(open_(stored, max_pixels)) as found:
        yield found


@contextlib.contextmanager
def reader(name: str, max_pixels: int, job: str) -> Iterator["Reader"]:
    """Give a file for a job that a global system is no use for."""
    from fernboard.api.opening import open_pictures

    with (
        source(name) as stored,
        contextlib.closing(open_pictures(stored, max_pixels, job)) as found,
    ):
        yield found


def target(name: str) -> str | IO[bytes]:
    if name != STANDARD:
        return name
    if sys.stdout is None or sys.stdout.isatty():
        raise FernError("standard output must be a pipe or a file")
    return sys.stdout.buffer


def check_frames(name: str, channels: int, count: int) -> None:
    """Refuse an output that cannot hold so many frames, before any is decoded."""
    from fernboard.images.write import output_format
    from fernboard.video import outputs

    if name != STANDARD and not outputs.holds_frames(name, count > 1):
        if count > 1:
            with naming(name):
                raise FernError(
                    f"there are {count:,} frames: write {', '.join(outputs.EXTENSIONS)}, or"
                    " pictures named like frame%04d.png; or choose one with --frame"
                )
        output_format(name, channels)


def save_decoded(name: str, reader: "Reader", frames: Iterable["Pixels"], first: int) -> None:
    """Write frames of a `.fern` file, of which the first has this number."""
    full_chroma = reader.has_fine_chroma(first)
    fps = reader.fps or Fraction(DEFAULT_FPS)
    save_frames(name, frames, fps, first, full_chroma, reader.icc_profile)


def save_frames(
    name: str,
    frames: Iterable["Pixels"],
    fps: Fraction,
    first: int = 0,
    full_chroma: bool = False,
    icc_profile: bytes | None = None,
) -> None:
    from fernboard.images.write import save_picture
    from fernboard.video import outputs

    if name != STANDARD and not outputs.holds_frames(name, several=False):
        opening = list(itertools.islice(frames := iter(frames), 2))
        if len(opening) == 1:
            save_picture(name, opening[0], icc_profile)
            return
        frames = itertools.chain(opening, frames)
    remark(name, outputs.save_frames(target(name), frames, fps, first, full_chroma, icc_profile))


def remark(name: str, notes: Iterable[str]) -> None:
    """Tell the user what they should know of a file."""
    for note in notes:
        click.echo(f"{'standard input' if name == STANDARD else printable(name)}: {note}", err=True)
