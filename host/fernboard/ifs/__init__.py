"""Global iterated function systems: a few affine maps that make a whole picture.

    fern = fernboard.load("builtin:fern")
    pixels = fernboard.decode(fern, size=(1024, 1024))

The names in `__all__` are public. Every submodule is private.
"""

import typing as _typing

from fernboard.core import lazy as _lazy

if _typing.TYPE_CHECKING:
    from fernboard.ifs.api import measure, read, steps
    from fernboard.ifs.catalogue import write
    from fernboard.ifs.collages import collage
    from fernboard.ifs.distances import hausdorff
    from fernboard.ifs.fitting import fit
    from fernboard.ifs.morphing import morph
    from fernboard.ifs.quantising import quantise
    from fernboard.ifs.system import System

__all__ = [
    "System",
    "collage",
    "fit",
    "hausdorff",
    "measure",
    "morph",
    "quantise",
    "read",
    "steps",
    "write",
]

_HOMES = {
    "System": "system",
    "collage": "collages",
    "fit": "fitting",
    "hausdorff": "distances",
    "measure": "api",
    "morph": "morphing",
    "quantise": "quantising",
    "read": "api",
    "steps": "api",
    "write": "catalogue",
}

__getattr__ = _lazy.finder(globals(), _HOMES)


def __dir__() -> list[str]:
    return __all__
