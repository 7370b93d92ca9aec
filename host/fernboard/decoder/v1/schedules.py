"""The passes that make one level of a plane, for each kind of code and each method."""

import functools

from fernboard.core.code import Outline, Terms
from fernboard.core.option_values import MAX_ITERATIONS
from fernboard_kernels.arithmetic import BLACK, SAMPLE_LIMIT, UNIT_SCALE, WHITE
from fernboard_kernels.v1.plan import Op, Pass, Schedule

_CLAMP = (-SAMPLE_LIMIT, SAMPLE_LIMIT)
# With |s| <= 15/16, a level that has just moved by at most d is within 15 d of the fixed point. A
# change of 2/64 thus leaves it within half a grey level...
_SETTLED = 2
# ...as do 7 / (1 - |s|) iterations from black, should rounding keep it moving: 320 / e**7.
_DECAYS = 7


@functools.lru_cache(maxsize=256)
def schedule(
    outline: Outline,
    terms: Terms | None,
    level: int,
    size: tuple[int, int],
    method: str = "pyramid",
    iterations: int | None = None,
) -> Schedule:
    """Return the passes that make a level of a plane, which is native if it has no terms."""
    top, loose = outline[0], terms and terms.loose
    # Where a block is less than a sample, levels are averages of the last that has no gaps.
    filled = min(level, *loose) if loose else min(level, top)
    if terms:
        iterated = filled if method != "pyramid" else loose.grain if loose else top
        passes = _classic(iterated, filled, iterations, terms.largest_scale)
    elif method == "pyramid":
        passes = _native_pyramid(top, filled)
    else:
        passes = _native_iteration(top, filled, iterations)
    passes += [Pass(Op.REDUCE, above) for above in range(filled + 1, level + 1)]
    # Mars starts from mid-grey, and holds every iteration between black and white.
    clamp, start = ((BLACK, WHITE), 0) if loose else (_CLAMP, BLACK)
    picks = bool(terms and terms.picks)
    return Schedule(outline[1:], top, size, clamp, tuple(passes), start, picks, loose or None)


def _classic(iterated: int, final: int, iterations: int | None, largest_scale: int) -> list[Pass]:
    """Find one level by iteration, and zoom from there."""
    passes = [Pass(Op.CLEAR, iterated)]
    if iterations is None:
        enough = _DECAYS * UNIT_SCALE // max(UNIT_SCALE - largest_scale, 1)
        passes.append(Pass(Op.ITERATE, iterated, min(enough, MAX_ITERATIONS), _SETTLED))
    elif iterations:
        passes.append(Pass(Op.ITERATE, iterated, iterations))
    return passes + [Pass(Op.ZOOM, level) for level in range(iterated - 1, final - 1, -1)]


def _native_pyramid(top: int, final: int) -> list[Pass]:
    """Sweep once from coarse to fine. A finished level holds the domain means of its own size."""
    passes = [Pass(Op.SEED, top)]
    for level in range(top - 1, final - 1, -1):
        if level >= 0:
            passes += [Pass(Op.CENTRE, level + 1), Pass(Op.ZOOM, level), Pass(Op.SEED, level)]
        else:
            passes.append(Pass(Op.ZOOM, level))
    return passes


def _native_iteration(top: int, level: int, iterations: int | None) -> list[Pass]:
    """Apply all the maps at full size, again and again, from black.

    Each iteration needs the mean of every domain, so it averages the picture up to the top. The
    first level on that way is the decimated domains, which leaves the rest of the work to ZOOM.
    Every iteration makes one more level exact, so the count that settles is known.
    """
    once = [Pass(Op.REDUCE, above) for above in range(level + 1, top + 1)]
    once += [Pass(Op.CENTRE, size) for size in range(max(level, 0) + 1, top + 1)]
    if level < top:
        once.append(Pass(Op.ZOOM, level))
    if level >= 0:
        once.append(Pass(Op.SEED, level))
    return [Pass(Op.CLEAR, level), *once * (top - level + 1 if iterations is None else iterations)]
