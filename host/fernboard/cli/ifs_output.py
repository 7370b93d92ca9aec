"""What `decode`, `play` and `ifs morph` do with global systems."""

import os
from collections.abc import Iterator, Sequence
from fractions import Fraction
from pathlib import Path
from typing import Any

import fernboard as api
from fernboard.cli import reports, streams
from fernboard.core import option_values
from fernboard.core.checks import check_pixels, frame_rate
from fernboard.core.decode_options import DecodeOptions
from fernboard.core.errors import FernError, OptionError
from fernboard.core.files import naming
from fernboard.ifs.catalogue import Catalogue
from fernboard.ifs.drawing import Drawing
from fernboard.ifs.system import System
from fernboard.video.outputs import EXTENSIONS, holds_frames
from fernboard.video.player_sources import Systems
from fernboard_kernels.plan import Pixels

_STEPS_A_SECOND = Fraction(4)
_LONGEST = 3600  # seconds from one system to the next


def decode(
    catalogue: Catalogue, target: str, name: str | None, steps: bool, **settings: Any
) -> None:
    if steps:
        if settings["method"] == "chaos":
            raise OptionError("steps is only for the method iterate")
        settings["method"] = "iterate"
    drawing, system = Drawing(DecodeOptions(**settings)), catalogue.system(name)
    streams.check_frames(target, drawing.channels, 1)

    def frames() -> Iterator[Pixels]:
        with catalogue.naming(system):
            if not steps:
                yield drawing.draw(system)
            elif target == streams.STANDARD or holds_frames(target, several=False):
                yield from drawing.steps(system)
            else:
                from fernboard.ifs import steps_sheet

                width, height = drawing.size
                check_pixels(
                    width * steps_sheet.MOST_PANELS,
                    height,
                    settings["max_pixels"],
                    "a row of the steps",
                )
                yield steps_sheet.sheet(drawing.steps(system))

    streams.save_frames(target, frames(), _STEPS_A_SECOND)


def reel(catalogue: Catalogue, animation: dict[str, Any], options: DecodeOptions) -> Systems:
    drawing = Drawing(options)
    systems, fps = _animation(catalogue, drawing, **animation)
    return Systems(systems, fps, options.changed(scale=1, size=drawing.whole))


def morph(
    catalogue: Catalogue,
    target: str,
    animation: dict[str, Any],
    quality: float | None,
    **settings: Any,
) -> dict[str, Any] | None:
    """Write an animation. If it is a `.fern` clip, return the facts of that."""
    drawing = Drawing(DecodeOptions(**settings))
    systems, fps = _animation(catalogue, drawing, **animation)
    is_fern = Path(target).suffix.lower() == ".fern"
    if not is_fern:
        if quality is not None:
            raise OptionError("quality is only for a .fern clip")
        if target != streams.STANDARD and not holds_frames(target, several=True):
            with naming(target):
                raise FernError(
                    f"an animation needs .fern, {', '.join(EXTENSIONS)},"
                    " or a name like frame%04d.png"
                )

    def draw(system: System) -> Pixels:
        with catalogue.naming(system):
            return drawing.draw(system)

    with reports.progress_bar("drawing", shown=target != streams.STANDARD) as progress:
        frames = reports.counted(map(draw, systems), len(systems), progress)
        if is_fern:
            shared = {name: settings[name] for name in ("threads", "max_pixels")}
            return api.encode_clip(frames, target, fps=fps, quality=quality, **shared)
        streams.save_frames(target, frames, fps)
    return None


def _animation(
    catalogue: Catalogue,
    drawing: Drawing,
    name: str | None,
    to: Sequence[str],
    seconds: float | None,
    fps: Any,
    loop: bool,
) -> tuple[Sequence[System], Fraction]:
    rate = frame_rate(option_values.DEFAULT_FPS if fps is None else fps)
    if seconds is not None and not 0 < seconds <= _LONGEST:
        raise OptionError(f"seconds must be more than 0 and at most {_LONGEST}, not {seconds:g}")
    stops = [catalogue.drawable(name), *(_destination(catalogue, each) for each in to)]
    if not to:
        return stops, rate
    steps = max(round((seconds or option_values.DEFAULT_MORPH_SECONDS) * rate), 1)
    return api.ifs.morph(stops, steps=steps, loop=loop, view=drawing.view), rate


def _destination(catalogue: Catalogue, text: str) -> System:
    """Take an entry of the same file, or else FILE, FILE:ENTRY or builtin:ENTRY."""
    from fernboard.ifs.api import catalogue as other

    if not catalogue.has(text):
        path, _, name = text.rpartition(":")
        if os.path.isfile(text) or Catalogue.built_in(text):  # noqa: PTH113 (Path raises on a long name)
            return other(text).drawable(None)
        if os.path.isfile(path):  # noqa: PTH113
            return other(path).drawable(name)
    return catalogue.drawable(text)
