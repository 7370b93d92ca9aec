"""The encoder's settings for each `tune` and each kind of picture, and what each effort buys.

They come from coordinate descent on the pictures that bench/corpus.py calls tuned on. For `visual`
it weighed SSIMULACRA 2, butteraugli, the decoder's time and PSNR, which keeps edges crisp: by the
first two alone, masking and the tilt of the steps would be stronger, and edges would have a haze.
"""

from typing import NamedTuple

from fernboard.core.option_values import DEFAULT_QUALITY
from fernboard.encoder.rate_search import Setting, for_quality


class PlaneTuning(NamedTuple):
    """How one kind of plane is quantised, and how its errors are weighed."""

    # The step of each level from 1 up, against that which is best for squared error. The last holds
    # for coarser levels too.
    steps: tuple[float, ...]
    price: float  # of a bit, in squared steps
    masking: float = 0.0  # an error weighs less by this power of the activity round it
    coarser: float = 0.0  # the share of the level above in a node's activity
    spread: float = 0.0  # the share of its neighbours in its weight
    dark: float = 0.0  # and it weighs less by this power of the luma
    feedback: float = 0.0  # how far a level's means bend to predict the details that are not stored


class Tuning(NamedTuple):
    luma: PlaneTuning
    chroma: PlaneTuning
    blue: float = 1.0  # steps against luma's
    red: float = 1.0
    # What a node and a map are charged for their time in the decoder, in bits.
    node_toll: float = 0.0
    map_toll: float = 0.0


_EVEN = PlaneTuning(steps=(1.0, 0.95, 0.92, 0.9), price=0.11)
ALPHA, ALPHA_STEP = _EVEN, 0.5
ALPHA_LEEWAY = 1.55  # toward sharp: the rough count overrates shadows, and misses repeats
_PSNR = Tuning(_EVEN, _EVEN, blue=0.96, red=1.1)
_PHOTOGRAPH = Tuning(
    PlaneTuning((1.07, 0.72, 0.51, 0.42, 0.43, 0.47, 0.56), 0.053, 0.35, 0.15, 0.6, 0.12, 0.5),
    PlaneTuning((0.9, 0.6, 0.44, 0.37, 0.31, 0.3, 0.34), 0.12, 0.08, 0.3, 0.3, 0.8),
    blue=2.25,
    red=2.1,
    node_toll=5.5,
    map_toll=24.0,
)
# A clip has a higher price: the smallest details would not last from frame to frame.
_FOOTAGE = Tuning(
    PlaneTuning((1.0, 0.7, 0.5, 0.39, 0.39, 0.42, 0.5), 0.07, 0.35, 0.15, 0.6, 0.2),
    PlaneTuning((1.0, 0.67, 0.44, 0.37, 0.3, 0.29, 0.33), 0.12, 0.08, 0.3, 0.3, 0.5),
    blue=2.2,
    red=2.1,
    node_toll=5.0,
    map_toll=24.0,
)
_DRAWING = Tuning(
    PlaneTuning((1.0, 0.78, 0.55, 0.36, 0.33, 0.36, 0.42), 0.04, 0.33, 0.15, 0.7),
    PlaneTuning((1.0, 0.85, 0.7, 0.56, 0.45, 0.44, 0.5), 0.12, dark=0.5),
    blue=0.9,
    red=0.9,
    map_toll=8.0,
)
# Under a residual, which mends the finest errors cheaply, only the smaller sizes need care.
_COARSE = PlaneTuning(steps=(1.0, 0.75, 0.56, 0.45), price=0.11)
_LOSSLESS = Tuning(_COARSE, _COARSE, map_toll=10.0)
LOSSLESS, FOOTAGE = "lossless", "footage"
# For a picture whose luma is smooth, and for one whose luma is sharp.
TUNINGS = {
    "visual": (_PHOTOGRAPH, _DRAWING),
    "psnr": (_PSNR, _PSNR),
    LOSSLESS: (_LOSSLESS,) * 2,
    FOOTAGE: (_FOOTAGE, _DRAWING),
}
# Masking and the tilt pull sizes toward the middle of the scale of qualities, and this undoes that.
_STRETCHES = {"visual": 1.18}

# For each effort, its rounds of decisions; for each round, how many isometries its search for maps
# tries. With none, it keeps the maps that it has. The last round does not search, since the tree
# would have no branches where a new map needs them.
EFFORTS = (
    (0,),
    (0, 0),
    (1, 0),
    (2, 0),
    (3, 0),
    (4, 0),
    (8, 0),
    (8, 0, 0),
    (8, 8, 0, 0),
    (8, 8, 8, 0, 0),
)


def setting_for(quality: float, tune: str) -> Setting:
    return for_quality(DEFAULT_QUALITY + (quality - DEFAULT_QUALITY) * _STRETCHES.get(tune, 1))
