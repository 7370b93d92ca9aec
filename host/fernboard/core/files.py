"""Opening files, naming them in errors, and writing them whole or not at all."""

import contextlib
import os
import re
import shutil
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO, NamedTuple

from fernboard.core.errors import FernError, OptionError

FilePath = str | os.PathLike[str]


class FileType(NamedTuple):
    """An output whose type does not follow from the name that the user gives it."""

    extensions: tuple[str, ...]
    start: bytes  # a pattern that the files we write begin with


FERN = FileType((".fern",), rb"\x89FRN")
FRACTINT = FileType((".ifs", ".txt"), rb"[^\n\0]* \{\n  [-0-9. ]")
VERILOG = FileType((".v", ".sv", ".vh", ".txt"), rb"// A fernboard decoder")
BITSTREAM = FileType((".bit",), rb"\xff\0")
WAVEFORM = FileType((".vcd", ".txt"), rb"\$(date|timescale|version|comment) ")

_NO_TYPE = ("", ".bin", ".dat", ".out", ".tmp")
# PNG, JPEG, GIF, TIFF, BMP, Netpbm, WebP and AVI, Matroska, and MP4 with its kin
_MEDIA = rb"\x89PNG|\xff\xd8\xff|GIF8|II[*+]|MM\0|BM|P[1-7]\s|RIFF|\x1aE\xdf\xa3|....ftyp"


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


def check_writable(path: FilePath, kind: FileType | None = None) -> None:
    """Refuse a path that `replacing` is sure to fail on, or that has a file of another type."""
    if Path(path).is_dir() or os.fspath(path).endswith(("/", os.sep)):
        raise FernError("this is a folder; give a file's name")
    target, given = Path(os.path.realpath(path)), Path(path).suffix.lower()
    if not target.parent.is_dir():
        raise FernError("its folder does not exist")
    if Path(path).exists() and not os.access(path, os.W_OK):
        raise FernError("the file is write-protected")
    if kind is None and given and target.suffix.lower() != given:  # a link, to another type of file
        import mimetypes

        same = mimetypes.guess_all_extensions(mimetypes.guess_type(f"a{given}")[0] or "")
        kind = FileType((given, *same), b"(?!)")
    if kind and _is_other_type(target, kind, given):
        raise FernError(
            f"this file exists, and is not a {kind.extensions[0]} file; name the output"
            f" {kind.extensions[0]}, or delete the file first"
        )


def check_target(
    source: FilePath | int | None, target: FilePath, kind: FileType | None = None
) -> None:
    """Refuse an output that is bound to fail, or to destroy the input, before any long work.

    The input may be a file descriptor.
    """
    with naming(target):
        same = False
        with contextlib.suppress(OSError, ValueError):  # one is missing, so they are not the same
            read = os.fstat(source) if isinstance(source, int) else Path(source or "").stat()
            same = Path(target).is_file() and os.path.samestat(read, Path(target).stat())
        if same:
            raise FernError("the output is the input file; choose another name")
        check_writable(target, kind)


def folder_targets(source: FilePath | int | None, folder: str, names: Iterable[str]) -> list[str]:
    """Make a folder, and return the paths of these outputs in it, checked."""
    with naming(folder):
        if Path(folder).exists() and not Path(folder).is_dir():
            raise FernError("this is a file; give a folder's name")
        Path(folder).mkdir(exist_ok=True)
    paths = [str(Path(folder, name)) for name in names]
    for path in paths:
        check_target(source, path)
    return paths


def _is_other_type(target: Path, kind: FileType, given: str) -> bool:
    """Say whether a file would be lost. `given` is the extension of any link that led to it."""
    extension = target.suffix.lower() or given
    if extension in kind.extensions or not target.is_file():
        return False
    with target.open("rb") as stream:
        start = stream.read(256)
    if not start or re.match(kind.start, start):
        return False
    return extension not in _NO_TYPE or bool(re.match(_MEDIA, start, re.DOTALL))


@contextlib.contextmanager
def replacing(path: FilePath, kind: FileType | None = None) -> Iterator[IO[bytes]]:
    """Open a file beside `path`, and rename it into place only if all goes well."""
    check_writable(path, kind)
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


def write_file(path: FilePath, data: bytes, kind: FileType | None = None) -> None:
    """Write a file whole or not at all, and name it in any error."""
    with naming(path), replacing(path, kind) as stream:
        stream.write(data)
