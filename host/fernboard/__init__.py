"""fernboard: a real-time fractal (PIFS) picture decoder, and its encoder.

    data = fernboard.encode(pixels, bpp=0.4)
    image = fernboard.decode(data, scale=2)
    for frame in fernboard.frames("clip.fern"): ...
    fern = fernboard.decode("builtin:fern", size=(1024, 1024))

The names in `__all__` are the public interface. Every other submodule is private. Importing the
package also teaches Pillow to open and save `.fern` files.
"""

import typing as _typing

import fernboard_kernels as _kernels  # noqa: F401 (its cache must know when this began)
from fernboard import ifs
from fernboard.api import pillow_plugin as _pillow_plugin
from fernboard.core import lazy as _lazy
from fernboard.core.errors import FernError

if _typing.TYPE_CHECKING:
    from fernboard.api.batch import decode_batch
    from fernboard.api.decode import decode
    from fernboard.api.encode import encode
    from fernboard.api.enlarge import enlarge
    from fernboard.api.info import info
    from fernboard.api.load import load
    from fernboard.board.api import Simulation, simulate, study
    from fernboard.convergence.api import analyze, contractivity, matrix_form
    from fernboard.core.code import Code
    from fernboard.decoder.v1.contraction.spectrum import dimension_bound
    from fernboard.diagnostics.demo import demo
    from fernboard.diagnostics.devices import devices
    from fernboard.models.signals.api import Fit, fit, fractal_dimension
    from fernboard.models.signals.signal_file import Signal
    from fernboard.video.clip import Clip, frames
    from fernboard.video.encoding import encode_clip
    from fernboard.video.writer import ClipWriter

__version__ = "0.2.0"
__all__ = [
    "Clip",
    "ClipWriter",
    "Code",
    "FernError",
    "Fit",
    "Signal",
    "Simulation",
    "analyze",
    "contractivity",
    "decode",
    "decode_batch",
    "demo",
    "devices",
    "dimension_bound",
    "encode",
    "encode_clip",
    "enlarge",
    "fit",
    "fractal_dimension",
    "frames",
    "ifs",
    "info",
    "load",
    "matrix_form",
    "simulate",
    "study",
]

# These load NumPy and Numba, so each waits until it is first used.
_HOMES = {
    "Clip": "video.clip",
    "ClipWriter": "video.writer",
    "Code": "core.code",
    "Fit": "models.signals.api",
    "Signal": "models.signals.signal_file",
    "Simulation": "board.api",
    "analyze": "convergence.api",
    "contractivity": "convergence.api",
    "decode": "api.decode",
    "decode_batch": "api.batch",
    "demo": "diagnostics.demo",
    "devices": "diagnostics.devices",
    "dimension_bound": "decoder.v1.contraction.spectrum",
    "encode": "api.encode",
    "encode_clip": "video.encoding",
    "enlarge": "api.enlarge",
    "fit": "models.signals.api",
    "fractal_dimension": "models.signals.api",
    "frames": "video.clip",
    "info": "api.info",
    "load": "api.load",
    "matrix_form": "convergence.api",
    "simulate": "board.api",
    "study": "board.api",
}


def _save_all(*arguments: _typing.Any) -> None:
    from fernboard.video.pillow_clips import save_all

    save_all(*arguments)


_pillow_plugin.register(_save_all)


__getattr__ = _lazy.finder(globals(), _HOMES)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
