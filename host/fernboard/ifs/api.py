"""The functions of `fernboard.ifs` that read files and give the decoders' own results."""

import contextlib
from collections.abc import Iterator
from typing import Any

from fernboard.api.load import opened
from fernboard.core.checks import MAX_PIXELS
from fernboard.core.errors import FernError
from fernboard.formats.source import Stored
from fernboard.ifs.catalogue import Catalogue
from fernboard.ifs.drawing import Drawing
from fernboard.ifs.system import System, checked
from fernboard_kernels.chaos.game import Counts
from fernboard_kernels.plan import Pixels


def read(source: Stored) -> list[System]:
    """Return every entry of a Fractint file. `fernboard.load` takes one, and minds no other."""
    return catalogue(source).systems()


def catalogue(source: Stored) -> Catalogue:
    with contextlib.closing(opened(source, MAX_PIXELS)) as found:
        if not isinstance(found, Catalogue):
            with found.naming():
                raise FernError("this is a .fern file; a Fractint .ifs file is wanted")
        return found


def measure(system: System, **options: Any) -> Counts:
    """Return the chaos game's count of points in each pixel. The options are those of `decode`."""
    return Drawing(**{"method": "chaos"} | options).measure(checked(system))


def steps(system: System, **options: Any) -> Iterator[Pixels]:
    """Yield the deterministic decoder's pictures, from its start. The options are `decode`'s."""
    return Drawing(**options, method="iterate").steps(checked(system))
