"""The functions of `fernboard.ifs` that read files and give the decoders' own results."""

import contextlib
from collections.abc import Iterator
from typing import Any

from fernboard.core.checks import FOR_SIGNALS, MAX_PIXELS
from fernboard.core.decode_options import DecodeOptions
from fernboard.core.errors import FernError
from fernboard.core.files import naming, path_of
from fernboard.formats.fern.container import HEADER, check_signature, is_signal
from fernboard.formats.fern.signature import SIGNATURE
from fernboard.formats.reader import NOT_A_PICTURE
from fernboard.formats.source import Access, Stored, is_stored
from fernboard.ifs.catalogue import Catalogue
from fernboard.ifs.detection import read_ifs
from fernboard.ifs.drawing import Drawing
from fernboard.ifs.system import System, checked
from fernboard_kernels.chaos.game import Counts
from fernboard_kernels.plan import Pixels


def read(source: Stored) -> list[System]:
    """Return every entry of a Fractint file. `fernboard.load` takes one, and minds no other."""
    return catalogue(source).systems()


def catalogue(source: Stored | System) -> Catalogue:
    if isinstance(source, System):
        return Catalogue.of(source)
    if not is_stored(source):
        raise FernError(
            f"wanted bytes, a path, an open file or a System, not {type(source).__name__}:"
            f" neither a picture nor {FOR_SIGNALS} holds one"
        )
    if found := Catalogue.built_in(source):
        return found
    with naming(path := path_of(source)), contextlib.closing(Access(source)) as access:
        if SIGNATURE.startswith(access.read(0, len(SIGNATURE))):
            check_signature(header := access.read(0, HEADER.size))
            if is_signal(header):
                raise FernError(NOT_A_PICTURE)
        elif found := read_ifs(access, path, MAX_PIXELS)[1]:
            return found
        raise FernError("this is a .fern file; a Fractint .ifs file is wanted")


def measure(system: System, **options: Any) -> Counts:
    """Return the chaos game's count of points in each pixel. The options are those of `decode`."""
    options.setdefault("method", "chaos")
    return Drawing(DecodeOptions(**options)).measure(checked(system))


def steps(system: System, **options: Any) -> Iterator[Pixels]:
    """Yield the deterministic decoder's pictures, from its start. The options are `decode`'s."""
    return Drawing(DecodeOptions(**options, method="iterate")).steps(checked(system))
