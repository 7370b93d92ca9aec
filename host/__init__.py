"""fernboard: a real-time fractal (PIFS) picture decoder, and its encoder.

    data = fernboard.encode(pixels, bpp=0.4)
    image = fernboard.decode(data, scale=2)
    for frame in fernboard.frames("clip.fern"): ...

The names in `__all__` are the public interface. Every submodule is private. Importing the package
also teaches Pillow to open and save `.fern` files.
"""

import importlib as _importlib
import typing as _typing

from fernboard import pillow_plugin as _pillow_plugin
from fernboard.errors import FernError

if _typing.TYPE_CHECKING:
    from fernboard.code import Code
    from fernboard.decoding import decode, decode_batch
    from fernboard.encoding import encode
    from fernboard.inventory import devices
    from fernboard.loading import info, load
    from fernboard.showcase import demo
    from fernboard.video.clip import Clip, frames
    from fernboard.video.encoding import encode_clip
    from fernboard.video.writer import ClipWriter

__version__ = "0.1.0"
__all__ = [
    "Clip",
    "ClipWriter",
    "Code",
    "FernError",
    "decode",
    "decode_batch",
    "demo",
    "devices",
    "encode",
    "encode_clip",
    "frames",
    "info",
    "load",
]

# These load NumPy and Numba, so each waits until it is first used.
_HOMES = {
    "Clip": "video.clip",
    "ClipWriter": "video.writer",
    "Code": "code",
    "decode": "decoding",
    "decode_batch": "decoding",
    "demo": "showcase",
    "devices": "inventory",
    "encode": "encoding",
    "encode_clip": "video.encoding",
    "frames": "video.clip",
    "info": "loading",
    "load": "loading",
}

_pillow_plugin.register()


def __getattr__(name: str) -> _typing.Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'fernboard' has no attribute {name!r}")
    globals()[name] = getattr(_importlib.import_module(f"fernboard.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
