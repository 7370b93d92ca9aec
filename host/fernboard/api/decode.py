"""`decode`: load, plan, execute."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal, TypedDict, Unpack, overload

from fernboard.api.dispatch import decoder_for
from fernboard.api.load import unchecked
from fernboard.api.opening import Source
from fernboard.core.checks import (
    MAX_PIXELS,
    flag,
)
from fernboard.core.code import Code
from fernboard.core.decode_options import decode_options
from fernboard.core.files import naming, path_of
from fernboard.decoder.execution import is_for_cpu
from fernboard.decoder.fastpath import routes
from fernboard.formats.fern.container import is_pyramid, is_still
from fernboard.formats.fern.signature import SIGNATURE
from fernboard_kernels.plan import Pixels

if TYPE_CHECKING:
    from fernboard.models.signals.signal_file import Signal


class Options(TypedDict, total=False):
    scale: float
    size: tuple[int, int] | None
    region: tuple[int, int, int, int] | None
    upscale: str | None
    deblock: bool
    backend: str
    device: str | int | None
    method: str | None
    iterations: int | None
    threads: int | None
    max_pixels: int
    name: str | None
    view: tuple[float, float] | None
    palette: str | Sequence[str | Sequence[int]] | None
    points: int | None
    seed: int | None
    start: Any
    length: int | None


@overload
def decode(
    source: Source,
    *,
    on_device: Literal[False] = False,
    partial: bool = False,
    **options: Unpack[Options],
) -> Pixels: ...
@overload
def decode(
    source: "Source | Signal",
    *,
    on_device: bool = False,
    partial: bool = False,
    **options: Unpack[Options],
) -> Any: ...
def decode(
    source: Any,
    *,
    scale: float = 1,
    size: tuple[int, int] | None = None,
    region: tuple[int, int, int, int] | None = None,
    deblock: bool = False,
    backend: str = "auto",
    device: str | int | None = None,
    on_device: bool = False,
    method: str | None = None,
    iterations: int | None = None,
    threads: int | None = None,
    max_pixels: int = MAX_PIXELS,
    upscale: str | None = None,
    partial: bool = False,
    **drawing: Any,
) -> Any:
    """Decode a picture to a fresh uint8 array of shape (h, w) or (h, w, channels).

    source: a Code, a System, a Signal, or whatever `load` takes.
    scale: any number above 0. Sides are rounded up.
    size: in place of a scale, (width, height).
    region: (x, y, width, height): the part of the scaled picture to decode.
    upscale: "fractal", with maps that the decoder finds, or "smooth", which is cheaper. The default
        is "fractal" for version 2, and for other codes their stored maps.
    deblock: smooth the seams between blocks, but not true edges. Version 2 has no seams.
    backend: "auto", "cuda", "opencl", "cpu", "reference" or "float".
    device: an id that `devices` lists, such as "opencl:1"; or its number, if `backend` is given.
    on_device: return a CuPy or PyOpenCL array, in place of a NumPy one.
    method: "pyramid", the default, or "iterate" for plain iteration at full size.
    iterations: how often to iterate; by default, until the picture settles. The pyramid iterates
        only the top level of a classic code.
    threads: the most that "cpu" uses on a large picture; by default, one for each core.
    max_pixels: the largest picture to accept, stored or decoded.
    partial: accept a version 2 picture that is cut short, and give what has arrived, at full size.

    For a global system the method is "chaos", the default, or "iterate"; and the size is 512 × 512
    times the scale. It also takes:

    name: the entry of an `.ifs` file.
    view: for 3-D, the degrees that the eye has gone to the right, and up.
    palette: colours from the ground to the brightest, such as "black,green,#ffffcc".
    points, seed: of the chaos game; by default 16 points a pixel, and 0.
    start: the picture that "iterate" starts from; by default, a small square.

    A signal comes back as float64, in its own units. It takes a scale, or:

    length: the number of samples; by default, as many as were fitted.
    """
    name = drawing.pop("name", None) if drawing else None
    given = (
        scale, size, region, deblock, backend, device, on_device, method, iterations, threads,
        max_pixels, upscale,
    )  # fmt: skip
    options = decode_options(given, drawing)
    partial = partial is not False and flag("partial", partial)
    if name is None and type(source) is Code:
        return decoder_for(source).decode(options)
    is_fern = name is None and type(source) is bytes and source.startswith(SIGNATURE)
    is_fast = is_fern and not drawing and is_for_cpu(options.choice)
    route = routes.find(source, options) if is_fast else None
    if route and (pixels := route.decode(source)) is not None:
        return pixels
    decoder = decoder_for(unchecked(source, None, name, options.max_pixels, partial))
    if (path := path_of(source)) is not None:
        with naming(path):
            return decoder.decode(options)
    pixels = decoder.decode(options)
    if is_fast and is_still(source) and not is_pyramid(source):  # which leaves a route for itself
        routes.learn(decoder.loaded, options)
    return pixels
