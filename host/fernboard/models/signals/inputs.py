"""Takes a signal as people have it: an array, `.npy`, WAV, a picture or a column of text."""

import io
import math
import os
import re
import warnings
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from PIL import Image

from fernboard.core.checks import MAX_PIXELS, one_of, whole_number
from fernboard.core.errors import FernError, OptionError
from fernboard.core.files import FilePath, printable
from fernboard.core.open_files import reading
from fernboard.core.option_values import DECIMALS
from fernboard.core.text_encoding import code_page, unicode_text
from fernboard.formats.source import read_fully
from fernboard.images.alpha import opaque
from fernboard.images.raster import Picture
from fernboard.images.read import picture_in, read_picture
from fernboard.models.signals.affine import Reals
from fernboard.models.signals.columns import read_column
from fernboard.models.signals.signal_file import LARGEST, check_length

SignalSource = ArrayLike | Image.Image | FilePath | IO[bytes]

_MOST_BYTES, _MOST_TEXT = 1 << 28, 1 << 26
_UNKNOWN_SIZE = 0x7FFF0000  # a program that writes a WAV to a pipe claims this many bytes, or more
_LOOKED_AT = 4096  # bytes, to tell text from the rest


class Part(NamedTuple):
    """The options that say which numbers of a source are the signal."""

    row: int | None
    column: int | str | None
    decimal: str | None

    @classmethod
    def checked(cls, row: object, column: object, decimal: object) -> "Part":
        if row is not None and column is not None:
            raise OptionError("give a row or a column, not both")
        return cls(
            None if row is None else whole_number("row", row, 0),
            column
            if column is None or isinstance(column, str)
            else whole_number("column", column, 1),
            None if decimal is None else one_of("decimal", decimal, DECIMALS),
        )

    def refuse(self, what: str, *names: str) -> None:
        for name in names:
            if getattr(self, name) is not None:
                raise FernError(f"--{name} has no meaning for {what}")


class Samples(NamedTuple):
    values: Reals
    origin: str = ""  # which part of the source they are
    rate: int = 0


def read_samples(source: SignalSource, part: Part) -> Samples:
    """A file is recognised by its content. The caller names it in errors."""
    if isinstance(source, str | os.PathLike):
        with Path(source).open("rb") as stream:
            found = _from_file(stream, part)
    elif isinstance(source, bytes | bytearray | memoryview):
        found = _from_file(io.BytesIO(source), part)
    elif hasattr(source, "read"):
        found = _from_file(source, part)  # type: ignore[arg-type]
    elif isinstance(source, Image.Image):
        found = _from_picture(source, part)
    else:
        if np.ma.is_masked(source):
            raise FernError("the array has masked values, and a signal cannot have gaps")
        try:
            array = np.asarray(source)
        except ValueError:
            raise FernError("the rows of the signal are not all of one length") from None
        found = _from_array(array, part)
    check_length(len(found.values))
    if len(bad := np.flatnonzero(~(abs(found.values) <= LARGEST))):
        raise FernError(
            f"sample {bad[0]}, counted from 0, is {found.values[bad[0]]:g}; wanted a number of at"
            f" most {LARGEST:g}"
        )
    return found


def _from_file(stream: IO[bytes], part: Part) -> Samples:
    with reading(stream):
        size = 0
        if stream.seekable():
            start = stream.tell()
            size = stream.seek(0, os.SEEK_END) - start
            stream.seek(start)
        if (
            size > _MOST_BYTES
            or len(data := read_fully(stream, (size or _MOST_BYTES) + 1)) > _MOST_BYTES
        ):
            raise FernError(f"the file of a signal may have {_MOST_BYTES:,} bytes at most")
    if not data:
        raise FernError("the file is empty")
    if data.startswith(np.lib.format.MAGIC_PREFIX):
        return _from_array(_npy(data), part)
    if data[:4] in (b"RIFF", b"RIFX", b"RF64") and data[8:12] == b"WAVE":
        return _from_wav(data, part)
    head = unicode_text(data[:_LOOKED_AT]).rstrip("\0")
    foreign = re.search(r"[\x01-\x08\x0e-\x19\x1c-\x1f]|^\s*P[1-7]\s+(#.*\s+)*[0-9]+\s", head)
    if (foreign or "\0" in head) and (picture := picture_in(io.BytesIO(data), MAX_PIXELS)):
        return _from_picture(picture, part)
    if foreign:
        advice = "; save a workbook as CSV" * data.startswith((b"PK", b"\xd0\xcf"))
        raise FernError(f"not a signal in a known format (.npy, WAV, text or a picture){advice}")
    if len(data) > _MOST_TEXT:
        raise FernError(f"a signal as text may have {_MOST_TEXT:,} bytes at most; use .npy")
    part.refuse("text", "row")
    text = unicode_text(data).translate(code_page("cp1252"))
    return Samples(*read_column(text, part.column, part.decimal))


def _npy(data: bytes) -> NDArray[Any]:
    """NumPy's own reader would take memory for whatever shape the header claims."""
    stream, form = io.BytesIO(data), np.lib.format
    try:
        with warnings.catch_warnings(action="ignore"):
            old = form.read_magic(stream) == (1, 0)
            read = form.read_array_header_1_0 if old else form.read_array_header_2_0
            shape, by_columns, kind = read(stream)
        _check_type(kind)
        if math.prod(shape) * kind.itemsize > len(data) - stream.tell():
            raise FernError("the file is cut short")
        array = np.frombuffer(data, kind, math.prod(shape), stream.tell())
        return array.reshape(shape, order="F" if by_columns else "C")
    except FernError:
        raise
    except Exception as error:  # the header is Python, and its parser raises all sorts
        raise FernError(f"the .npy file cannot be read: {printable(error)[:200]}") from None


def _check_type(kind: np.dtype[Any]) -> None:
    if kind.kind not in "biuf":
        raise FernError(f"the signal has type {printable(kind)[:60]}; wanted real numbers")


def _from_array(array: NDArray[Any], part: Part) -> Samples:
    _check_type(array.dtype)
    part.refuse("an array", "decimal")
    origin = ""
    if array.ndim == 2 and part.row is not None:
        array, origin = _row(array, part.row), f"row {part.row}"
    elif array.ndim == 2 and part.column is not None:
        array, origin = _column(array, part.column, "column"), f"column {part.column}"
    elif array.ndim == 0 or array.size != max(array.shape):
        advice = "; choose a --row or a --column" * (array.ndim == 2)
        raise FernError(f"the array has shape {array.shape}, and a signal has one axis{advice}")
    else:
        part.refuse("an array of one axis", "row", "column")
    check_length(array.size)
    with np.errstate(all="ignore"):
        return Samples(array.astype(np.float64).ravel(), origin)


def _row(array: NDArray[Any], row: int) -> NDArray[Any]:
    if row >= len(array):
        raise FernError(f"there is no row {row}; the last is {len(array) - 1}")
    return array[row]


def _column(array: NDArray[Any], column: int | str, word: str) -> NDArray[Any]:
    if isinstance(column, str) or column > array.shape[1]:
        raise FernError(f"there is no {word} {column!r}; they go from 1 to {array.shape[1]}")
    return array[:, column - 1]


def _from_picture(image: Image.Image | Picture, part: Part) -> Samples:
    part.refuse("a picture; give --row", "column", "decimal")
    pixels = read_picture(image, MAX_PIXELS).pixels
    row = len(pixels) // 2 if part.row is None else part.row
    grey = Image.fromarray(opaque(_row(pixels, row)[None])).convert("L")
    return Samples(np.asarray(grey, np.float64)[0], f"row {row}")


def _from_wav(data: bytes, part: Part) -> Samples:
    """Whole samples become fractions of full scale."""
    from scipy.io import wavfile

    part.refuse("a WAV file", "row", "decimal")
    if data.startswith(b"RIFF") and len(data) < int.from_bytes(data[4:8], "little") < _UNKNOWN_SIZE:
        raise FernError("the file is cut short")
    try:
        with warnings.catch_warnings(action="ignore"):  # of chunks that hold no samples
            rate, array = wavfile.read(io.BytesIO(data))
    except Exception as error:  # SciPy raises all sorts on a damaged file
        raise FernError(f"the WAV file cannot be read: {printable(error)}") from None
    check_length(len(array))
    array = array[:, None] if array.ndim == 1 else array
    origin = f"the mean of {array.shape[1]} channels" * (array.shape[1] > 1)
    if part.column is not None:
        array, origin = _column(array, part.column, "channel")[:, None], f"channel {part.column}"
    with np.errstate(all="ignore"):
        values = array.mean(axis=1, dtype=np.float64)
    if array.dtype.kind != "f":
        values = values / 2 ** (8 * array.itemsize - 1) - (array.dtype.kind == "u")
    return Samples(values, origin, rate)
