"""How the project compiles with Numba: without the GIL, and through a cache that stays fresh."""

import contextlib
import functools
import re
import sys
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, cast

import numba
import numba.extending
import numpy as np

# Numba makes a float of a signed plus an unsigned 64-bit integer, and widens a small unsigned one
# to the latter. So whatever is read from an unsigned array goes through this first.
signed = cast(Callable[[Any], int], np.int64)

_IMPORT = re.compile(r"^from (fernboard[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


@functools.cache
def _fingerprint(module: str) -> int:
    """Return a checksum of a module's source and of every module of ours that it imports."""
    source = Path(sys.modules[module].__file__ or "").read_text(encoding="utf-8")
    parts = [source]
    for origin, names in _IMPORT.findall(source):
        for name in re.findall(r"\w+", names):
            submodule = f"{origin}.{name}"
            parts.append(str(_fingerprint(submodule if submodule in sys.modules else origin)))
    return zlib.crc32("".join(parts).encode())


def kernel(function: Callable[..., Any], *, allocates: bool = False) -> Any:
    """Compile a function that Python calls. Unless it `allocates`, it counts no references.

    Numba's cache watches only the function's own file, so code inlined from another would go
    stale after an update. The fingerprint in the name, which names the cache's files, stops that.
    """
    function.__qualname__ += f"_{_fingerprint(function.__module__):08x}"
    if numba.config.BOUNDSCHECK:  # the cache does not watch this setting either
        function.__qualname__ += "_checked"
    compiled = numba.njit(nogil=True, error_model="numpy", _nrt=allocates, no_cfunc_wrapper=True)(
        function
    )
    with contextlib.suppress(RuntimeError):  # no folder is writable: each process then compiles
        compiled.enable_caching()
    return compiled


def hot_kernel(function: Callable[..., Any], *, allocates: bool = False) -> Any:
    """Compile a kernel that runs for every picture, and always has arguments of the same types.

    Only the first call looks at those types, which for arrays of records takes microseconds.
    """
    compiled = kernel(function, allocates=allocates)
    entry: Callable[..., Any]

    def first(*arguments: Any) -> Any:
        nonlocal entry
        result = compiled(*arguments)
        entry = compiled.get_overload(compiled.signatures[0])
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

    return call


def allocating_kernel(function: Callable[..., Any]) -> Any:
    """Compile a hot kernel that makes arrays, which costs a tenth of what it does in Python."""
    return hot_kernel(function, allocates=True)


def helper(function: Callable[..., Any], *, inline: bool = False) -> Any:
    """Compile a function that only compiled code calls; it is cached as part of its callers."""
    return numba.extending.register_jitable(
        error_model="numpy", _nrt=False, no_cfunc_wrapper=True, forceinline=inline
    )(function)


def inline(function: Callable[..., Any]) -> Any:
    """Compile a helper that always becomes part of its caller's loop."""
    return helper(function, inline=True)
