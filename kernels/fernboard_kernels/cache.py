"""Keeps compiled kernels on disk, in place of Numba's own cache.

That one watches only a function's own file, shares an index between processes that may race for it,
fails on a full disk or a damaged file, and imports all of Numba's library to load one function.
Here each kernel is one file with a checksum, and whatever goes wrong only costs a compile.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import caching, compiler, serialize
from numba.core.runtime import rtsys
from numba.misc.appdirs import user_cache_dir

_IMPORT = re.compile(r"^from (fernboard[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_DIGEST = 16  # bytes


def _digest(*parts: object) -> bytes:
    data = b"".join(each if isinstance(each, bytes) else repr(each).encode() for each in parts)
    return hashlib.sha256(data).digest()[:_DIGEST]


@functools.cache
def _fingerprint(module: str) -> bytes:
    """Return a digest of a module's source and of every module of ours that it imports."""
    source = Path(sys.modules[module].__file__ or "").read_text(encoding="utf-8")
    imported = {
        submodule if (submodule := f"{origin}.{name}") in sys.modules else origin
        for origin, names in _IMPORT.findall(source)
        for name in re.findall(r"\w+", names)
    }
    return _digest(source.encode(), *map(_fingerprint, sorted(imported)))


class KernelCache(caching.NullCache):
    """The compiled forms of one function. Its closure may hold only plain constants."""

    failed = False  # some kernel of this process could be written nowhere

    def __init__(self, function: Callable[..., Any]) -> None:
        self._name = f"{function.__module__}.{function.__name__.strip('<>')}"
        self._closure = [cell.cell_contents for cell in function.__closure__ or ()]
        self._home = Path(function.__code__.co_filename).absolute().parent
        # Taken now, because an update may replace the source under a running program.
        versions = numba.__version__, llvmlite.__version__, np.__version__
        self._stamp = _digest(_fingerprint(function.__module__), versions)

    def load_overload(self, signature: Any, context: Any) -> Any:
        for path in self._paths(signature, context):
            try:
                data = path.read_bytes()
            except OSError:
                continue
            if data[:_DIGEST] == _digest(self._stamp, data[_DIGEST:]):
                rtsys.initialize(context)
                return compiler.CompileResult._rebuild(context, *pickle.loads(data[_DIGEST:]))
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        if result.library.has_dynamic_globals:  # it holds addresses of this process
            return
        # To load an environment imports its module, and most are never looked at.
        *parts, environments = result._reduce()
        code = result.library.get_llvm_str()
        used = tuple(each for each in environments if code.count(each.env_name) > 1)
        data = serialize.dumps((*parts, used))
        for path in self._paths(signature, result.target_context):
            partial = path.with_suffix(f".{os.urandom(6).hex()}")
            try:
                path.parent.mkdir(parents=True, exist_ok=True)
                partial.write_bytes(_digest(self._stamp, data) + data)
                partial.replace(path)
                return
            except OSError:
                pass
            finally:
                with contextlib.suppress(OSError):
                    partial.unlink()
        KernelCache.failed = True

    def _paths(self, signature: Any, context: Any) -> list[Path]:
        """Return the places for a file, best first. A stale file is simply written over."""
        target = context.codegen().magic_tuple(), bool(numba.config.BOUNDSCHECK)
        python = sys.implementation.cache_tag, os.fsencode(self._home)
        key = _digest(str(signature), self._closure, target, python)
        name = f"{self._name}.{key.hex()[:16]}.kernel"
        if numba.config.CACHE_DIR:
            return [Path(numba.config.CACHE_DIR, "fernboard-kernels", name)]
        shared = Path(user_cache_dir("fernboard", appauthor=False))
        # With no home, that would be a folder named ~ wherever the program happens to run.
        return [self._home / "__pycache__" / name, *[shared / name] * shared.is_absolute()]
