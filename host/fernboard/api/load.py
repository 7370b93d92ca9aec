"""`load` and `info`: from bytes, a path or an open file to what it holds, and its facts."""

import contextlib
import functools
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TypeGuard

import numpy as np

from fernboard.core.checks import FOR_CODES, FOR_SYSTEMS, MAX_PIXELS, refuse_options
from fernboard.core.code import Code
from fernboard.core.errors import FernError
from fernboard.core.files import FilePath, naming, path_of
from fernboard.core.option_values import MODES, SAMPLINGS
from fernboard.formats.fern.container import HEADER, STILL, content_of, is_signal, read_fern
from fernboard.formats.fern.signature import SIGNATURE
from fernboard.formats.mars.header import HEADER_BYTES, Header
from fernboard.formats.mars.reader import MarsError, read_mars
from fernboard.formats.reader import NOT_A_PICTURE, Reader
from fernboard.formats.source import Access, Stored
from fernboard.ifs.catalogue import Catalogue
from fernboard.ifs.system import System
from fernboard_kernels.plan import BRANCH, MAPPED, MAX_SIZE

if TYPE_CHECKING:
    from fernboard.models.signals.signal_file import Signal

Source = Code | System | Stored


class OpenSignal(NamedTuple):
    signal: "Signal"

    def close(self) -> None:
        """The file has been read whole, and closed."""


def load(
    source: "Source | Signal",
    *,
    frame: int | None = None,
    name: str | None = None,
    max_pixels: int = MAX_PIXELS,
) -> Any:
    """Read and check a file, given as bytes, a path or an open binary file.

    A `.fern` file or a Mars `.ifs` file gives a Code; of a clip with several frames, `frame` must
    choose one. A Fractint `.ifs` file gives a System; of several entries, `name` must choose one.
    "builtin:fern" is one of the paper's. A file from `fit` gives a Signal. A Code, a System or a
    Signal is returned as it is. Anything unusable raises FernError.
    """
    if frame is name is None and _is_still(source):
        return read_fern(source, max_pixels)
    with contextlib.closing(opened_any(source, max_pixels)) as found:
        if isinstance(found, Catalogue):
            refuse_options("a .fern file", frame=frame)
            return found.system(name)
        refuse_options(FOR_SYSTEMS, name=name)
        if isinstance(found, OpenSignal):
            refuse_options("a picture or a clip", frame=frame)
            return found.signal
        return found.only() if frame is None else found.code(frame)


def _is_still(source: object) -> TypeGuard[bytes]:
    """Say whether a source is the bytes of a `.fern` picture, which have the shortest way."""
    return (
        isinstance(source, bytes) and source.startswith(SIGNATURE) and content_of(source) == STILL
    )


def is_loaded_signal(source: object) -> TypeGuard["Signal"]:
    """Say whether this is a Signal, without importing the models to ask."""
    return isinstance(
        source, getattr(sys.modules.get("fernboard.models.signals.signal_file"), "Signal", ())
    )


def opened(source: Source, max_pixels: int) -> Reader | Catalogue:
    """Open a source of pictures. The caller closes the result."""
    if isinstance(found := opened_any(source, max_pixels), OpenSignal):
        with naming(path_of(source)):
            raise FernError(NOT_A_PICTURE)
    return found


def opened_any(source: Any, max_pixels: int) -> Reader | Catalogue | OpenSignal:
    """Open a source as what its content shows it to be. The caller closes the result."""
    if isinstance(source, Code):
        return Reader(source, max_pixels)
    if is_loaded_signal(source):
        return OpenSignal(source)
    if isinstance(source, System):
        return Catalogue.of(source)
    if found := Catalogue.built_in(source):
        return found
    path = path_of(source)
    with naming(path), contextlib.ExitStack() as stack:
        access = stack.enter_context(contextlib.closing(Access(source)))
        if not SIGNATURE.startswith(access.read(0, len(SIGNATURE))):
            return _foreign(access, path, max_pixels)
        if is_signal(access.read(0, HEADER.size)):
            from fernboard.models.signals.signal_file import read_signal

            return OpenSignal(read_signal(access.read(0, access.size), max_pixels))
        stack.pop_all()
    return Reader(source, max_pixels, access)


def _foreign(access: Access, path: FilePath | None, max_pixels: int) -> Reader | Catalogue:
    """Open either kind of `.ifs` file. Only a whole and sound one can be told to be from Mars."""
    first = functools.partial(access.read, 0)
    try:
        return Reader(read_mars(first, access.size, max_pixels), max_pixels, path=path)
    except MarsError as error:
        fault = FernError(str(error))
    start = first(HEADER_BYTES)
    usual = Header.read(start).is_usual
    try:
        if found := Catalogue.read(first, path):
            return found
    except FernError:
        if not usual or min(start) >= ord("\t"):  # else it only passed for text by chance
            raise
    if usual or (path and Path(path).suffix.lower() == ".ifs"):
        raise fault
    raise FernError("not a .fern file, nor an .ifs file from Mars or Fractint")


def reader_of(source: Source, max_pixels: int, job: str) -> Reader:
    """Open a source for a job that a global system is no use for. The caller closes the result."""
    if isinstance(found := opened(source, max_pixels), Catalogue):
        with naming(path_of(source)):
            raise FernError(f"{job} is only for {FOR_CODES}, and this is a global system")
    return found


def info(
    source: "Source | Signal", *, name: str | None = None, max_pixels: int = MAX_PIXELS
) -> dict[str, Any]:
    """Check a whole file, and return its facts as `fernboard info --json` prints them.

    Of a Fractint file it lists every entry, or the one with this name.
    """
    with contextlib.closing(opened_any(source, max_pixels)) as found:
        if isinstance(found, Catalogue):
            return found.facts(name)
        refuse_options(FOR_SYSTEMS, name=name)
        return found.signal._facts() if isinstance(found, OpenSignal) else _facts(found)


def _facts(reader: Reader) -> dict[str, Any]:
    counts, frames, keys, halved = np.zeros(MAX_SIZE + 1, np.int64), 0, 0, True
    exact = True
    for code, is_key in reader.walk():
        exact = exact and code.lossless
        counts += sum(groups[:, BRANCH] - groups[:, MAPPED] for _, groups in code._tables)
        if code.kind == "mars":  # the blocks that pad its canvas are not in the file
            maps = code._tables[0][0]
            padding = maps[(maps["x"] >= code.width) | (maps["y"] >= code.height)]
            counts -= np.bincount(padding["size"], minlength=len(counts))
        frames, keys, halved = frames + 1, keys + is_key, halved and code._layout.half_chroma
    means = {str(1 << size): round(int(count) / frames) for size, count in enumerate(counts)}
    blocks = {side: count for side, count in means.items() if count}
    facts = {
        "format": "mars" if code.kind == "mars" else "fern",
        "kind": code.kind,
        "lossless": exact,
        "sampling": SAMPLINGS[any(terms.picks for terms in code._terms)],
        "width": code.width,
        "height": code.height,
        "channels": code.channels,
        "mode": MODES[code.channels - 1],
        "chroma": None if code.channels < 3 else "4:2:0" if halved else "4:4:4",
        "frames": frames,
        "key_frames": keys,
        "fps": reader.fps and float(reader.fps),
        "duration": reader.fps and float(frames / reader.fps),
        "maps": sum(blocks.values()),
        "blocks": blocks,
        "bytes": reader.size,
        "bpp": 8 * reader.size / (code.width * code.height * frames),
        "icc_profile_bytes": len(code.icc_profile or b""),
    }
    if code._model:
        from fernboard.models.pictures.model_file import model_facts

        facts |= model_facts(code)
    return facts
