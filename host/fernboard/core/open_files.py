"""Takes open files as callers give them: pipes, members of archives, or any object that reads."""

import contextlib
import io
import shutil
import tempfile
from collections.abc import Iterator
from typing import IO, Any

from fernboard.core.errors import FernError

_IN_MEMORY = 1 << 24  # bytes


@contextlib.contextmanager
def reading(stream: IO[bytes]) -> Iterator[None]:
    """Turn what goes wrong with an open file into a FernError."""
    if isinstance(stream, io.TextIOBase):
        raise FernError('the file is open for text; open it with "rb"')
    try:
        yield
    except FernError:
        raise
    except (OSError, ValueError) as error:  # ValueError: it is closed
        raise unreadable(error) from error


def unreadable(error: Exception) -> FernError:
    return FernError(f"the file cannot be read: {error}")


def can_seek(stream: IO[bytes]) -> bool:
    return hasattr(stream, "seekable") and stream.seekable()


@contextlib.contextmanager
def left_in_place(stream: IO[bytes]) -> Iterator[None]:
    """Look into a file that Pillow or PyAV will read on from where it stopped."""
    place = stream.tell()
    try:
        yield
    finally:
        stream.seek(place)


@contextlib.contextmanager
def spooled(start: bytes, rest: IO[bytes]) -> Iterator[IO[bytes]]:
    """Give a temporary file that holds what has been read of a pipe, and all that is to come."""
    with tempfile.TemporaryFile() as copy:
        copy.write(start)
        shutil.copyfileobj(rest, copy)
        copy.seek(0)
        yield getattr(copy, "file", copy)  # on Windows it has a wrapper


@contextlib.contextmanager
def plain_file(stream: IO[bytes], start: bytes = b"") -> Iterator[IO[bytes]]:
    """Give `start`, which has just been read, and the rest, as a file that can seek.

    No Python code runs when it is read. Libraries in C swallow what such code raises, Ctrl-C too,
    and take the descriptor of a compressed file for that of its content.
    """
    inner: Any = stream
    if type(inner) in (io.BufferedReader, io.BufferedRandom):
        inner = inner.raw
    is_plain = type(inner) is io.BytesIO or (type(inner) is io.FileIO and inner.seekable())
    if is_plain and stream.tell() == len(start):
        stream.seek(0)
        yield stream
        return
    held = io.BytesIO()
    held.write(start)
    while held.tell() < _IN_MEMORY:
        if not held.write(stream.read(1 << 16)):
            held.seek(0)
            yield held
            return
    with spooled(held.getvalue(), stream) as copy:
        held.close()
        yield copy
