"""`load` and `info`: from bytes, a path or an open file to a Code and its facts."""

import io
import os
from pathlib import Path
from typing import IO, Any

import numpy as np

from fernboard.code import Code
from fernboard.errors import FernError
from fernboard.fern.container import HEADER, check_signature, read_fern
from fernboard.files import FilePath, naming
from fernboard.kernels.plan import BRANCH, MAPPED
from fernboard.limits import MAX_PIXELS, check_pixels
from fernboard.options import MODES

Source = Code | bytes | bytearray | memoryview | FilePath | IO[bytes]


def load(source: Source, *, max_pixels: int = MAX_PIXELS) -> Code:
    """Read and check a `.fern` file, given as bytes, a path or an open binary file.

    A Code is returned as it is. Anything unusable raises FernError.
    """
    if isinstance(source, bytes):
        return read_fern(source, max_pixels)
    if isinstance(source, Code):
        check_pixels(source.width, source.height, max_pixels)
        return source
    if isinstance(source, bytearray | memoryview):
        return read_fern(bytes(source), max_pixels)
    if isinstance(source, str | os.PathLike):
        with naming(source), Path(source).open("rb") as stream:
            return read_fern(read_whole(stream), max_pixels)
    if hasattr(source, "read"):
        return read_fern(read_whole(source), max_pixels)
    raise FernError(f"wanted bytes, a path, an open file or a Code, not {type(source).__name__}")


def read_whole(stream: IO[bytes]) -> bytes:
    """Read a file to its end, unless its first bytes show that it is of no use."""
    if isinstance(stream, io.TextIOBase):
        raise FernError('the file is open for text; open it with "rb"')
    try:
        start = b""
        while len(start) < HEADER.size and (more := stream.read(HEADER.size - len(start))):
            start += more
        check_signature(start)
        return start + stream.read()
    except (OSError, ValueError) as error:  # ValueError: it is closed
        raise FernError(f"the file cannot be read: {error}") from error


def info(source: Source, *, max_pixels: int = MAX_PIXELS) -> dict[str, Any]:
    """Return the facts of a file, as `fernboard info --json` prints them."""
    code = load(source, max_pixels=max_pixels)
    counts = np.sum([groups[:, BRANCH] - groups[:, MAPPED] for _, groups in code._tables], axis=0)
    blocks = {str(1 << size): int(count) for size, count in enumerate(counts) if count}
    chroma = None
    if code.channels >= 3:
        chroma = "4:2:0" if code._layout.half_chroma else "4:4:4"
    return {
        "format": "fern",
        "kind": code.kind,
        "width": code.width,
        "height": code.height,
        "channels": code.channels,
        "mode": MODES[code.channels - 1],
        "chroma": chroma,
        "frames": 1,
        "maps": sum(blocks.values()),
        "blocks": blocks,
        "bytes": code._file_size,
        "bpp": 8 * code._file_size / (code.width * code.height),
        "icc_profile_bytes": len(code.icc_profile or b""),
    }
