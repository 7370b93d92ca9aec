"""Opening files, naming them in errors, and writing them whole or not at all."""

import contextlib
import os
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from fernboard.core.errors import FernError, OptionError

FilePath = str | os.PathLike[str]


def printable(text: object) -> str:
    """Return text on one line, with control characters and undecodable bytes spelt out."""
    return "".join(
        letter if letter.isprintable() else letter.encode("unicode_escape").decode()
        for letter in str(text)
    )


def path_of(source: object) -> FilePath | None:
    """Return a source if it is a path, for `naming`."""
    return source if isinstance(source, str | os.PathLike) else None


@contextlib.contextmanager
def naming(path: FilePath | None) -> Iterator[None]:
    """Turn what goes wrong with a file into a FernError that starts with its name, if it has one.

    A pipe that its reader has closed is no fault of the file's, and is left to the caller.
    """
    name = "" if path is None else f"{printable(os.fspath(path))}: "
    try:
        if path is not None and "\0" in os.fspath(path):
            raise FernError("a file's name cannot hold a NUL")
        yield
    except (OptionError, BrokenPipeError):
        raise
    except FernError as error:
        raise type(error)(f"{name}{error}") from error.__cause__
    except OSError as error:
        raise FernError(f"{name}{printable(error.strerror or error)}") from error
    except MemoryError:
        raise FernError(f"{name}there is not enough memory") from None


def check_writable(path: FilePath) -> None:
    """Refuse a path that `replacing` is sure to fail on."""
    if Path(path).is_dir() or os.fspath(path).endswith(("/", os.sep)):
        raise FernError("this is a folder; give a file's name")
    if not Path(os.path.realpath(path)).parent.is_dir():
        raise FernError("its folder does not exist")
    if Path(path).exists() and not os.access(path, os.W_OK):
        raise FernError("the file is write-protected")


@contextlib.contextmanager
def replacing(path: FilePath) -> Iterator[IO[bytes]]:
    """Open a file beside `path`, and rename it into place only if all goes well."""
    check_writable(path)
    if Path(path).exists() and not Path(path).is_file():  # a pipe or a device cannot be replaced
        with Path(path).open("wb") as stream:
            yield stream
        return
    target = Path(os.path.realpath(path))  # a link stays a link
    partial = target.with_name(f".fernboard-{os.urandom(6).hex()}.part")
    try:
        with partial.open("x+b") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        if target.exists():
            shutil.copymode(target, partial)
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)


def write_file(path: FilePath, data: bytes) -> None:
    """Write a file whole or not at all, and name it in any error."""
    with naming(path), replacing(path) as stream:
        stream.write(data)
