"""What compiled code needs in order to take memory."""

import contextlib
import mmap
from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeVar

from llvmlite import ir

from fernboard_kernels import numba_internals
from fernboard_kernels.simd.embedding import simd_function
from fernboard_kernels.simd.flow import Variable, give_up
from fernboard_kernels.simd.memory import Arena, Memory
from fernboard_kernels.simd.values import INT8, INT32, INT64, Value

_LARGE = 1 << 21  # bytes
_PAGE, _HUGE_PAGES = mmap.PAGESIZE, getattr(mmap, "MADV_HUGEPAGE", 0)
_POINTER = INT8.as_pointer()

_Room = TypeVar("_Room")


def _c_call(builder: ir.IRBuilder, returns: ir.Type, name: str, *arguments: ir.Value) -> ir.Value:
    kinds = ir.FunctionType(returns, [each.type for each in arguments])
    return builder.call(
        numba_internals.get_or_insert_function(builder.module, kinds, name), arguments
    )


def _advise(memory: Memory, size: Value) -> None:
    """Do for large new memory what NumPy would: page faults can cost more than filling it does."""
    if _HUGE_PAGES:
        with (size > _LARGE).holds():
            skipped = -memory.address & _PAGE - 1
            start, length = memory.view(INT8).after(skipped).pointer, size - skipped & -_PAGE
            _c_call(size.builder, INT32, "madvise", start.llvm, length.llvm, INT32(_HUGE_PAGES))


prefer_huge_pages = simd_function(_advise)


class Spare(NamedTuple):
    """Memory that the caller keeps, so that its pages need not be faulted in again."""

    block: Memory
    size: Value


@contextlib.contextmanager
def borrowed(
    zero: Value, lay_out: Callable[[Arena], _Room], failure: int, spare: Spare | None = None
) -> Iterator[_Room]:
    """Give a subroutine the arrays that `lay_out` takes, or make it return `failure`.

    It must not return while it has them. They come from `spare`, if that is large enough.
    """
    lay_out(counted := Arena(zero))
    builder, size, taken = zero.builder, counted.used + Arena.ALIGNMENT, Variable(zero)
    with (size > (spare.size if spare else 0)).holds():
        taken.set(
            Value(builder, builder.ptrtoint(_c_call(builder, _POINTER, "malloc", size.llvm), INT64))
        )
        give_up(taken.get() == 0, failure)
        _advise(Memory.from_address(taken.get(), INT8, size), size)
    block = own = Memory.from_address(taken.get(), INT8, size)
    if spare:
        block = spare.block.instead(taken.get() == 0, own)
    yield lay_out(Arena(zero, block.after(-block.address & Arena.ALIGNMENT - 1)))
    _c_call(builder, ir.VoidType(), "free", own.pointer.llvm)
