"""The JIT: compiles with Numba, without the GIL, and through a cache that stays fresh."""

import contextlib
import os
import signal
import threading
from collections.abc import Callable, Iterator
from typing import Any, cast

import numpy as np

from fernboard_kernels import numba_internals
from fernboard_kernels.cache import KernelCache

# Numba makes a float of a signed plus an unsigned 64-bit integer, and widens a small unsigned one
# to the latter. So whatever is read from an unsigned array goes through this first.
signed = cast(Callable[[Any], int], np.int64)

if hasattr(os, "register_at_fork"):  # a child would wait for ever on another thread's compile
    for _lock in numba_internals.llvm_lock(), numba_internals.compiler_lock():  # in reverse
        os.register_at_fork(
            before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_lock.release
        )


@contextlib.contextmanager
def _holding_signals() -> Iterator[None]:
    """Make Ctrl-C wait for the end of a compile: LLVM calls back into Python, and would lose it."""
    held: list[int] = []
    handlers = {}
    if threading.current_thread() is threading.main_thread():
        for number in (signal.SIGINT, signal.SIGTERM):
            if callable(handler := signal.getsignal(number)):
                handlers[number] = handler
                signal.signal(number, lambda which, _frame: held.append(which))
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        for which in held[:1]:
            signal.raise_signal(which)


def kernel(function: Callable[..., Any], *, allocates: bool = False) -> Any:
    """Compile a function that Python calls. Unless it `allocates`, it counts no references."""
    cache = KernelCache.of(function)
    return numba_internals.dispatcher(function, allocates, cache, _holding_signals())


def hot_kernel(function: Callable[..., Any], *, allocates: bool = False) -> Any:
    """Compile a kernel that runs for every picture, and always has arguments of the same types.

    Only the first call looks at those types, which for arrays of records takes microseconds.
    """
    compiled = kernel(function, allocates=allocates)
    entry: Callable[..., Any]

    def first(*arguments: Any) -> Any:
        nonlocal entry
        result = compiled(*arguments)
        entry = numba_internals.entry_point(compiled)
        return result

    entry = first

    def call(*arguments: Any) -> Any:
        try:
            return entry(*arguments)
        except SystemError as error:
            # Numba runs Python to hand back an array, and wraps what a signal, such as Ctrl-C,
            # raises there.
            cause: BaseException = error
            while isinstance(cause, SystemError) and cause.__cause__:
                cause = cause.__cause__
            raise cause from None

    cast(Any, call).compiled = compiled
    return call


def address_in(host: Any, subroutine: Any) -> int:
    """Return where an `exported` subroutine is, given a hot kernel that has it and has run."""
    address = numba_internals.symbol_address(host.compiled, subroutine.symbol)
    assert address
    return address


def allocating_kernel(function: Callable[..., Any]) -> Any:
    """Compile a hot kernel that makes arrays, which costs a tenth of what it does in Python."""
    return hot_kernel(function, allocates=True)


def helper(function: Callable[..., Any], *, inline: bool = False) -> Any:
    """Compile a function that only compiled code calls; it is cached as part of its callers."""
    return numba_internals.jitable(function, inline)


def inline(function: Callable[..., Any]) -> Any:
    """Compile a helper that always becomes part of its caller's loop."""
    return helper(function, inline=True)
