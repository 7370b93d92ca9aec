"""The clip encoder's settings for each `tune`, and what each effort buys.

They come from coordinate descent on the shared clip, on a camera moved over photographs that were
tuned on, and on camera footage: by luma PSNR, and for `visual` by SSIMULACRA 2 and by eye.
"""

from typing import NamedTuple

from fernboard.encoder.pyramid.plane import Plane
from fernboard_kernels.arithmetic import GREY_LEVEL

FINER = 0.8  # a clip's step against a still's, since most ranges are coded more coarsely than that
_NOISE = 0.08  # the variance of the quantiser's errors, in squared steps
_PSNR_CHROMA = 2.0  # at a still's step, chroma would get four times the bits that 4:2:0 gives it
_PSNR_TILT = 1.08  # fine details are inherited less well, so each coarser level may be coarser


class Tuning(NamedTuple):
    key_weight: float  # of a key frame's errors, for it to look like the frames on either side
    # Fine chroma that a still lacks is only a blur. What a residual fails to take away is a trail
    # of coloured stripes, behind whatever has moved. So its finest levels' steps are multiplied so.
    fine_chroma: tuple[float, ...]
    soiled: float  # a range that comes to rest with so many times its key frame's errors is cleaned


TUNINGS = {"visual": Tuning(1.0, (0.4, 0.65), 1.25), "psnr": Tuning(0.75, (0.7, 0.85), 2.0)}


class Effort(NamedTuple):
    reach: int  # of the full search, in steps of two pixels
    slanted: int  # the longest diagonal step of a walk, in quarter pixels
    passes: int  # of the search against the decoded frame
    rounds: int  # of decisions for a residual


EFFORTS = (
    *[Effort(0, 0, 0, 1)] * 2,
    *[Effort(3, 0, 1, 1)] * 2,
    *[Effort(6, 0, 1, 1)] * 2,
    Effort(8, 2, 1, 1),
    Effort(8, 2, 2, 1),
    Effort(12, 4, 2, 2),
    Effort(16, 4, 3, 2),
)


def noise_at(step: float) -> float:
    """Return the variance of the quantiser's errors, in squared grey levels."""
    return _NOISE * (step / GREY_LEVEL) ** 2


def for_clip(plane: Plane, tune: str, is_residual: bool) -> Plane:
    """Return a still's plane as a frame's.

    A residual pays no toll: it has few nodes, and a key frame would be sharper than the rest.
    """
    steps = list(plane.tuning.steps)
    if tune == "psnr":
        factor = _PSNR_CHROMA if plane.chroma else 1
        steps = [step * factor * _PSNR_TILT**n for n, step in enumerate(steps)]
    for n, factor in enumerate(TUNINGS[tune].fine_chroma if plane.chroma else ()):
        steps[n] *= factor
    plane = plane._replace(tuning=plane.tuning._replace(steps=tuple(steps)))
    return plane._replace(node_toll=0.0) if is_residual else plane
