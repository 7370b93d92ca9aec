"""Tells the two kinds of `.ifs` file apart: the codes of Mars, and the systems of Fractint."""

import functools
from pathlib import Path

from fernboard.core.code import CodeRecord
from fernboard.core.errors import FernError
from fernboard.core.files import FilePath
from fernboard.formats.mars.header import HEADER_BYTES, Header
from fernboard.formats.mars.reader import MarsError, read_mars
from fernboard.formats.source import Access
from fernboard.ifs.catalogue import Catalogue


def read_ifs(
    access: Access, path: FilePath | None, max_pixels: int
) -> tuple[CodeRecord, None] | tuple[None, Catalogue]:
    """Read either kind. Only a whole and sound file can be told to be from Mars."""
    first = functools.partial(access.read, 0)
    try:
        return read_mars(first, access.size, max_pixels), None
    except MarsError as error:
        fault = FernError(str(error))
    start = first(HEADER_BYTES)
    usual = Header.read(start).is_usual
    try:
        if found := Catalogue.read(first, path):
            return None, found
    except FernError:
        if not usual or min(start) >= ord("\t"):  # else it only passed for text by chance
            raise
    if usual or (path and Path(path).suffix.lower() == ".ifs"):
        raise fault
    raise FernError("not a .fern file, nor an .ifs file from Mars or Fractint")
