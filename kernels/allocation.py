"""What compiled code needs in order to hand out arrays of its own."""

import mmap
from typing import Any

import numba.extending
from numba import types
from numpy.typing import NDArray

from fernboard.kernels.jit import helper, signed

_LARGE = 1 << 21  # bytes
_PAGE, _HUGE_PAGES = mmap.PAGESIZE, getattr(mmap, "MADV_HUGEPAGE", 0)
_madvise = types.ExternalFunction("madvise", types.intc(types.intp, types.intp, types.intc))


def _advise(array: NDArray[Any]) -> None:
    if array.nbytes >= _LARGE:
        start = signed(array.ctypes.data)
        skipped = -start & (_PAGE - 1)
        _madvise(start + skipped, (array.nbytes - skipped) & -_PAGE, _HUGE_PAGES)


def _do_nothing(array: NDArray[Any]) -> None:
    pass


# Does for a large new array what NumPy would: page faults can cost more than filling it does.
prefer_huge_pages = helper(_advise if _HUGE_PAGES else _do_nothing)


@numba.extending.intrinsic
def read_only(_typing: Any, array: Any) -> Any:
    """Return the same array, such that neither compiled code nor Python can write to it."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        context.nrt.incref(builder, signature.args[0], values[0])
        return values[0]

    return array.copy(readonly=True)(array), generate
