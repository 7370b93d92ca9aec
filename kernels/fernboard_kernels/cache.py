"""Keeps compiled kernels on disk, in place of Numba's own cache.

That one watches only a function's own file, shares an index between processes that may race for it,
fails on a full disk or a damaged file, and imports all of Numba's library to load one function.
Here each kernel is one file with a checksum, and whatever goes wrong only costs a compile.

A kernel cannot be stale, because nothing tries to work out what it depends on. Its checksum covers
every file of its package, and of each package that the layers let it import.
"""

import contextlib
import functools
import hashlib
import importlib.util
import os
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import llvmlite
import numpy as np

from fernboard_kernels import IMPORTED_NS, numba_internals

_PACKAGES = "fernboard_kernels", "fernboard_hw", "fernboard_sim", "fernboard"  # the lowest first
_DIGEST = 16  # bytes
_TICK_NS = 10_000_000  # the most that the times of files lag the clock by


def _digest(*parts: object) -> bytes:
    data = b"".join(each if isinstance(each, bytes) else repr(each).encode() for each in parts)
    return hashlib.sha256(data).digest()[:_DIGEST]


def _files(folder: str) -> Iterator[os.DirEntry[str]]:
    with os.scandir(folder) as listing:
        entries = sorted(listing, key=lambda entry: entry.name)
    for entry in entries:
        if entry.name != "__pycache__" and not entry.name.startswith("."):
            yield from _files(entry.path) if entry.is_dir() else [entry]


def _read_package(package: str) -> bytes | None:
    """Return a digest of a package's files; or None, if they may not be what was imported."""
    spec, found = importlib.util.find_spec(package), hashlib.sha256()
    try:
        for folder in (spec and spec.submodule_search_locations) or ():
            for entry in _files(folder):
                with open(entry.path, "rb", buffering=0) as file:  # noqa: PTH123 (Path is slower)
                    data, status = file.read(), os.fstat(file.fileno())
                for changed in (status.st_mtime_ns, status.st_ctime_ns):
                    if IMPORTED_NS - _TICK_NS < changed <= time.time_ns():
                        return None
                found.update(repr((entry.path[len(folder) :], len(data))).encode() + data)
    except OSError:  # such as an upgrade under a running program, or a package in a zip file
        return None
    return found.digest()


_first_reading = functools.cache(_read_package)


def _is_constant(value: object) -> bool:
    """Say whether a value's `repr` tells all that there is to know of it."""
    if type(value) is tuple:
        return all(map(_is_constant, value))
    return type(value) in (type(None), bool, int, float, str, bytes)


class KernelCache:
    """The compiled forms of one function."""

    failed = False  # some kernel of this process could be written nowhere

    def __init__(self, function: Callable[..., Any], packages: tuple[str, ...]) -> None:
        self._packages, code = packages, function.__code__
        self._name = f"{function.__module__}.{function.__name__.strip('<>')}"
        self._closure = tuple(cell.cell_contents for cell in function.__closure__ or ())
        self._home = Path(code.co_filename).absolute().parent
        self._code = code

    @classmethod
    def of(cls, function: Callable[..., Any]) -> "KernelCache | None":
        """Return a cache, unless the function could depend on something that it does not see."""
        package = function.__module__.partition(".")[0]
        if package not in _PACKAGES:
            return None
        cache = cls(function, _PACKAGES[: _PACKAGES.index(package) + 1])
        return cache if _is_constant(cache._closure) else None

    def load(self, signature: str) -> bytes | None:
        if stamp := self._stamp(_first_reading):
            for path in self._paths(signature):
                try:
                    data = path.read_bytes()
                except OSError:
                    continue
                if data[:_DIGEST] == _digest(stamp, data[_DIGEST:]):
                    return data[_DIGEST:]
        return None

    def save(self, signature: str, data: bytes) -> None:
        # Read again: a module that was imported late may have been edited since the first time.
        if not (stamp := self._stamp(_read_package)):
            return
        for path in self._paths(signature):
            partial = path.with_suffix(f".{os.urandom(6).hex()}")
            try:
                path.parent.mkdir(parents=True, exist_ok=True)
                partial.write_bytes(_digest(stamp, data) + data)
                partial.replace(path)
                return
            except OSError:
                pass
            finally:
                with contextlib.suppress(OSError):
                    partial.unlink()
        KernelCache.failed = True

    def _stamp(self, read: Callable[[str], bytes | None]) -> bytes | None:
        sources = [read(package) for package in self._packages]
        versions = numba_internals.VERSION, llvmlite.__version__, np.__version__
        place = self._code.co_firstlineno, self._code.co_linetable  # two may share a name
        return _digest(*sources, versions, place) if all(sources) else None

    def _paths(self, signature: str) -> list[Path]:
        """Return the places for a file, best first. An outdated file is simply written over."""
        target = numba_internals.target(), numba_internals.checks_bounds()
        python = sys.implementation.cache_tag, os.fsencode(self._home)
        name = f"{self._name}.{_digest(signature, self._closure, target, python).hex()[:16]}.kernel"
        if chosen := numba_internals.chosen_cache_folder():
            return [Path(chosen, "fernboard-kernels", name)]
        shared = Path(numba_internals.user_cache_folder("fernboard"))
        # With no home, that would be a folder named ~ wherever the program happens to run.
        return [self._home / "__pycache__" / name, *[shared / name] * shared.is_absolute()]
