"""`analyze`, and the arrays behind it: `contractivity` and `matrix_form`."""

import contextlib
import os
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from fernboard.api.dispatch import decoder_for
from fernboard.api.opening import Source, open_pictures
from fernboard.convergence.quadtrees import Quadtrees
from fernboard.core.checks import whole_number
from fernboard.core.code import Code, CodeRecord, FrameRecord, PyramidRecord
from fernboard.core.errors import FernError
from fernboard.core.files import naming
from fernboard.core.option_values import MAX_COMPOUNDED, MAX_MEASURED
from fernboard.decoder.v1.contraction import paths
from fernboard.decoder.v1.contraction.links import ALMOST_ONE, Reals
from fernboard.formats.reader import Reader
from fernboard.images.read import PictureSource, read_picture
from fernboard_kernels.plan import Pixels

if TYPE_CHECKING:
    from fernboard.convergence.pyramids import Pyramids

_Analysable = CodeRecord | PyramidRecord | FrameRecord
ITERATIONS = (1, 2, 4, 8, 16)  # those of Kominek's table 2


def analyze(
    source: Source,
    *,
    original: PictureSource | None = None,
    frame: int = 0,
    max_pixels: int = MAX_MEASURED,
) -> dict[str, Any]:
    """Say whether a code converges, and why: the dictionary that `fernboard analyze --json` prints.

    source: a Code, or a `.fern` or Mars file as `load` takes it.
    original: the picture that was encoded, as `encode` takes it. It adds the collage's figures.
    frame: of a clip.
    """
    with _analysing(source, frame, max_pixels) as code:
        originals = None if original is None else _originals(code, original, max_pixels)
        analysed = _analysed(code)
        planes = [_plane_facts(analysed, number) for number in range(code.layout.channels)]
        radius, pixels = max(each["radius"] for each in planes), _total(planes, "pixels")
        partial = {name: _total(planes, name) / pixels for name in (*map(str, ITERATIONS), "limit")}
        facts = {
            "kind": code.kind,
            "width": code.layout.width,
            "height": code.layout.height,
            "converges": radius < ALMOST_ONE,
            "spectral_radius": radius,
            "largest_scale": max(each["scale"] for each in planes),
            "contractive_fraction": partial["limit"],
            "partial_contractivity": partial,
            "cycles": sorted(
                (cycle for each in planes for cycle in each["cycles"]),
                key=lambda cycle: -cycle["contractivity"],
            ),
            "dimension_bound": max(each["dimension"] for each in planes),
            "collage": None,
        }
        if originals:
            from fernboard.convergence.collage import worst

            rows = [analysed.collage(*each, radius < ALMOST_ONE) for each in enumerate(originals)]
            facts["collage"] = worst(rows, [each.size for each in originals])
    return facts


def contractivity(
    source: Source,
    iterations: int | None = None,
    *,
    plane: int = 0,
    frame: int = 0,
    max_pixels: int = MAX_MEASURED,
) -> Reals:
    """Return each pixel's compound contractivity after so many iterations; with None, in the limit.

    plane: 0 for grey or Y; then Cb and Cr, which may be of half the size; then alpha.
    """
    if iterations is not None:
        iterations = whole_number("iterations", iterations, 1, MAX_COMPOUNDED)
    with _analysing(source, frame, max_pixels) as code:
        number = whole_number("plane", plane, 0, code.layout.channels - 1)
        level, (width, height) = _analysed(code).links(number), code.layout.plane_sizes()[number]
        if iterations is None:
            return paths.cycles(level).limits()[:height, :width]
        return paths.compound(level, iterations)[:height, :width]


def expansive_pixels(code: Code, iterations: int | None, max_pixels: int) -> Pixels:
    """Return Kominek's figure 6: white, but black where a pixel is expansive in some plane."""
    picture = np.full((code.height, code.width), 255, np.uint8)
    for plane in range(code.channels):
        expansive = (
            contractivity(code, iterations, plane=plane, max_pixels=max_pixels) >= ALMOST_ONE
        )
        if expansive.shape != picture.shape:
            expansive = expansive.repeat(2, 0).repeat(2, 1)[: code.height, : code.width]
        picture[expansive] = 0
    return picture


def matrix_form(
    source: Source, *, plane: int = 0, frame: int = 0, max_pixels: int = MAX_MEASURED
) -> tuple[Any, Reals]:
    """Return F, a SciPy sparse array, and b, such that an iteration turns v into F @ v + b.

    v is in grey levels, and nothing is rounded or clamped. It starts with the plane's pixels, row
    after row. Any more are samples that the decoder needs too: those that pad the plane to whole
    blocks, and the coarser levels of a native code.
    """
    with _analysing(source, frame, max_pixels) as code:
        number = whole_number("plane", plane, 0, code.layout.channels - 1)
        return _analysed(code).matrix_form(number)


def analysable(reader: Reader, frame: int) -> _Analysable:
    decoder = decoder_for(reader.code(frame))
    with reader.naming():
        decoder.check()
        return decoder.code("analysis is for native, classic and Mars codes, not {}")


@contextlib.contextmanager
def _analysing(source: Source, frame: int, max_pixels: int) -> Iterator[_Analysable]:
    with contextlib.closing(open_pictures(source, max_pixels, "analysis")) as reader:
        code = analysable(reader, frame)
    try:
        yield code
    except MemoryError:
        raise FernError("there is not enough memory to analyse the code") from None


def _analysed(code: _Analysable) -> "Quadtrees | Pyramids":
    if isinstance(code, PyramidRecord | FrameRecord):
        from fernboard.convergence.pyramids import Pyramids

        return Pyramids(code)
    return Quadtrees(code)


def _originals(code: _Analysable, original: PictureSource, max_pixels: int) -> list[Any]:
    from fernboard.convergence.collage import original_planes

    pixels = read_picture(original, max_pixels).pixels
    with naming(original if isinstance(original, str | os.PathLike) else "the original"):
        return original_planes(code, pixels)


def _total(planes: list[dict[str, Any]], name: str) -> int:
    return sum(int(each[name]) for each in planes)


def _plane_facts(analysed: "Quadtrees | Pyramids", number: int) -> dict[str, Any]:
    level, (width, height) = analysed.links(number), analysed.layout.plane_sizes()[number]
    inside = np.s_[:height, :width]
    cycles = paths.cycles(level)
    measures = ((str(count), paths.compound(level, count)) for count in ITERATIONS)
    counts = {name: np.count_nonzero(each[inside] < ALMOST_ONE) for name, each in measures}
    counts["limit"] = np.count_nonzero(cycles.limits()[inside] < ALMOST_ONE)
    basins = np.bincount(cycles.reached[inside].reshape(-1) + 1, minlength=len(cycles.lengths) + 1)
    y, x = np.divmod(cycles.members, level.scales.shape[1])
    columns = (each.tolist() for each in (x, y, cycles.lengths, cycles.contractivities, basins[1:]))
    names = "x", "y", "length", "contractivity", "pixels"
    return (
        counts
        | analysed.measures(number)
        | {
            "pixels": width * height,
            "cycles": [
                {"plane": number} | dict(zip(names, row, strict=True))
                for row in zip(*columns, strict=True)
                if row[-1]
            ],
        }
    )
