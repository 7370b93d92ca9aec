"""`load`: from bytes, a path or an open file to what it holds."""

import contextlib
from typing import TYPE_CHECKING, Any

from fernboard.api.dispatch import decoder_for
from fernboard.api.opening import Source, open_source, read_model
from fernboard.core.checks import MAX_PIXELS
from fernboard.core.code import Code
from fernboard.core.files import naming, path_of
from fernboard.formats.fern.container import is_pyramid, is_still
from fernboard.formats.fern.pyramid_file import read_pyramid

if TYPE_CHECKING:
    from fernboard.models.signals.signal_file import Signal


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
    loaded = unchecked(source, frame, name, max_pixels)
    if isinstance(source, Code):
        return source
    if isinstance(loaded, Code):
        with naming(path_of(source)):
            decoder_for(loaded).check()
    return loaded


def unchecked(
    source: object, frame: int | None, name: str | None, max_pixels: int, partial: bool = False
) -> Any:
    """Do `load` for one decode, which will check the tiles that it needs, and only those."""
    if frame is name is None and isinstance(source, bytes):
        if is_pyramid(source):
            return Code(read_pyramid(source, max_pixels, partial))
        if is_still(source):
            from fernboard.formats.fern.v1.frames import read_fern

            return Code(read_fern(source, max_pixels, read_model))
    with contextlib.closing(open_source(source, max_pixels, partial)) as found:
        return found.load(frame, name)
