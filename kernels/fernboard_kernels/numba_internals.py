"""All that the project takes from Numba. No other module imports it.

Most of this is private to Numba, and may change in any release: so `pyproject.toml` bounds it, and
`tests/kernels/test_numba_internals.py` names whichever piece has broken.
"""

import contextlib
import inspect
import pickle
from collections.abc import Callable, Iterator
from typing import Any, Protocol

import numba

# Numba would import these in a first call, under no lock, where a fork could catch it half done.
import numba.core.typing.bufproto
import numpy.ma  # noqa: F401
from llvmlite import ir
from llvmlite.binding import ffi
from numba import types
from numba.core import event
from numba.core.caching import NullCache
from numba.core.cgutils import (
    alloca_once,
    alloca_once_value,
    for_range_slice,
    get_or_insert_function,
    global_constant,
    memset,
    raw_memcpy,
    unpack_tuple,
)
from numba.core.codegen import CPUCodeLibrary
from numba.core.compiler import CompileResult
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys
from numba.core.serialize import dumps
from numba.core.types.common import Buffer
from numba.core.types.containers import BaseTuple
from numba.extending import intrinsic, register_jitable
from numba.misc.appdirs import user_cache_dir

__all__ = [
    "alloca_once",
    "alloca_once_value",
    "for_range_slice",
    "get_or_insert_function",
    "global_constant",
    "memset",
    "raw_memcpy",
]

VERSION: str = numba.__version__


# Settings, and the target


def checks_bounds() -> bool:
    return bool(numba.config.BOUNDSCHECK)


def chosen_cache_folder() -> str:
    """Return NUMBA_CACHE_DIR, which may be empty."""
    return str(numba.config.CACHE_DIR)


def user_cache_folder(name: str) -> str:
    return str(user_cache_dir(name, appauthor=False))


def target() -> tuple[str, str, str]:
    """Return LLVM's triple, CPU and features for what Numba compiles."""
    triple, cpu, features = cpu_target.target_context.codegen().magic_tuple()
    return triple, cpu, features


def size_of(element: ir.Type) -> int:
    return int(cpu_target.target_context.get_abi_sizeof(element))


# Compiling


class Store(Protocol):
    """Keeps the compiled forms of one function, by their signatures."""

    def load(self, signature: str) -> bytes | None: ...

    def save(self, signature: str, data: bytes) -> None: ...


class _Cache(NullCache):
    def __init__(self, store: Store) -> None:
        self._store = store

    def load_overload(self, signature: Any, context: Any) -> Any:
        if (data := self._store.load(str(signature))) is None:
            return None
        rtsys.initialize(context)
        return CompileResult._rebuild(context, *pickle.loads(data))

    def save_overload(self, signature: Any, result: Any) -> None:
        if result.library.has_dynamic_globals:  # it holds addresses of this process
            return
        # To load an environment imports its module, and most are never looked at.
        *parts, environments = result._reduce()
        code = result.library.get_llvm_str()
        used = tuple(each for each in environments if code.count(each.env_name) > 1)
        self._store.save(str(signature), dumps((*parts, used)))


def dispatcher(
    function: Callable[..., Any],
    allocates: bool,
    store: Store | None,
    around_compile: Callable[[Callable[..., Any]], Callable[..., Any]],
) -> Any:
    """Return a function that compiles on its first call, and runs without the GIL."""
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    compiled = numba.njit(**options, _nrt=allocates)(function)
    if store is not None:
        compiled._cache = _Cache(store)
    compiled.compile = around_compile(compiled.compile)
    return compiled


def jitable(function: Callable[..., Any], inline: bool) -> Any:
    """Let compiled code call a function, which counts no references."""
    options = {"error_model": "numpy", "no_cfunc_wrapper": True}
    return register_jitable(**options, _nrt=False, forceinline=inline)(function)


def entry_point(compiled: Any) -> Callable[..., Any]:
    """Return the one form that a dispatcher has compiled. It does not look at arguments' types."""
    entry: Callable[..., Any] = compiled.get_overload(compiled.signatures[0])
    return entry


def symbol_address(compiled: Any, symbol: str) -> int:
    """Return where a function is within the one form that a dispatcher has compiled, or 0."""
    (result,) = compiled.overloads.values()
    return int(result.library.get_pointer_to_function(symbol))


def compiler_lock() -> Any:
    """Return the re-entrant lock that a thread holds while it compiles."""
    return global_compiler_lock


def llvm_lock() -> Any:
    """Return the re-entrant lock round each call to LLVM, whether in a compile or not."""
    return ffi.lib._lock._lock


@contextlib.contextmanager
def on_compile(listener: Callable[[], None]) -> Iterator[None]:
    """Have a function called whenever Numba starts to compile, and does not just load."""

    class Listener(event.Listener):
        def on_start(self, _event: object) -> None:
            listener()

        def on_end(self, _event: object) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield


def rewrite_modules(rewrite: Callable[[ir.Module], None]) -> None:
    """From now on, have each module changed before LLVM is given it. The fuzzer needs this."""
    add = CPUCodeLibrary.add_ir_module

    def rewrite_and_add(library: Any, module: ir.Module) -> None:
        rewrite(module)
        add(library, module)

    CPUCodeLibrary.add_ir_module = rewrite_and_add


# The calling convention: a function returns a status, which is 0 if all is well. Its first two
# arguments point to its result and to any exception.

STATUS = ir.IntType(32)


def result_pointer(builder: ir.IRBuilder) -> ir.Value:
    return builder.function.args[0]


def exception_pointer(builder: ir.IRBuilder) -> ir.Value:
    return builder.function.args[1]


def return_exception(builder: ir.IRBuilder, kind: type[Exception], message: str) -> None:
    cpu_target.target_context.call_conv.return_user_exc(builder, kind, (message,))


# Instructions that are written by hand


class Arguments(Protocol):
    """Makes what a generator of instructions is given for each sort of argument."""

    def number(self, builder: ir.IRBuilder, value: ir.Value) -> Any: ...

    def array(
        self, builder: ir.IRBuilder, data: ir.Value, element: ir.Type, count: ir.Value
    ) -> Any: ...


def embedded(
    generate: Callable[..., ir.Value | None],
    signature: inspect.Signature,
    returns: bool,
    arguments: Arguments,
) -> Any:
    """Return what compiled code can call, to have `generate` write instructions in its place.

    A number comes as an int64 or a float32, or if its annotation is `int`, as a Python constant. A
    tuple comes as its annotation. `generate` gives an int64 if it `returns`.
    """
    annotations = [each.annotation for each in signature.parameters.values()]

    def given(context: Any, builder: Any, annotation: Any, kind: Any, value: ir.Value) -> Any:
        if annotation is int:
            return kind.literal_value
        if isinstance(kind, BaseTuple):
            parts = zip(kind, unpack_tuple(builder, value), strict=True)
            return annotation(*(given(context, builder, None, *each) for each in parts))
        if isinstance(kind, Buffer):
            array = context.make_array(kind)(context, builder, value)
            element = context.get_data_type(kind.dtype)
            return arguments.array(builder, array.data, element, array.nitems)
        wanted = types.float32 if isinstance(kind, types.Float) else types.int64
        return arguments.number(builder, context.cast(builder, value, kind, wanted))

    def lower(context: Any, builder: ir.IRBuilder, call: Any, values: Any) -> ir.Value:
        parts = zip(annotations, call.args, values, strict=True)
        result = generate(*(given(context, builder, *each) for each in parts))
        return result if returns else context.get_dummy_value()

    def declare(_typing: Any, *kinds: Any) -> Any:
        for annotation, kind in zip(annotations, kinds, strict=True):
            if annotation is int and not isinstance(kind, types.IntegerLiteral):
                return None
            if isinstance(kind, types.Array) and kind.layout != "C":
                return None
        return (types.int64 if returns else types.none)(*kinds), lower

    typing = inspect.Parameter("_typing", inspect.Parameter.POSITIONAL_OR_KEYWORD)
    declare.__signature__ = inspect.Signature(  # type: ignore[attr-defined]
        [typing, *signature.parameters.values()]
    )
    declare.__name__ = declare.__qualname__ = generate.__name__
    declare.__doc__ = generate.__doc__
    return intrinsic(prefer_literal=True)(declare)


@intrinsic
def read_only(_typing: Any, array: Any) -> Any:
    """Return the same array, such that neither compiled code nor Python can write to it."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        context.nrt.incref(builder, signature.args[0], values[0])
        return values[0]

    return array.copy(readonly=True)(array), generate
