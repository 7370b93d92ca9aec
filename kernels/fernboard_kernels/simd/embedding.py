"""Joins SIMD code to the compiled Python that calls it."""

import functools
import inspect
from collections.abc import Callable
from typing import Any

from llvmlite import ir

from fernboard_kernels import numba_internals
from fernboard_kernels.simd.memory import Memory
from fernboard_kernels.simd.values import INT64, Value


class _Arguments:
    number, array = staticmethod(Value), staticmethod(Memory.at)


def simd_function(function: Callable[..., Any]) -> Any:
    """Make a function of `Memory` and `Value` callable from compiled code.

    It runs once, while its caller is compiled. Bytes and contiguous arrays arrive as `Memory`, and
    numbers as a `Value` of int64 or float32. A parameter annotated `int` takes a constant, and
    stays a Python number; one annotated with a named tuple takes a tuple. The result is one
    integer, or nothing if it is annotated `None` or not at all.
    """
    signature = inspect.signature(function, eval_str=True)
    returns = signature.return_annotation not in (None, signature.empty)

    @functools.wraps(function)
    def generate(*arguments: Any) -> ir.Value | None:
        result = function(*arguments)
        if signature.return_annotation is None or (not returns and result is None):
            return None
        if not (returns and isinstance(result, Value) and not result.is_vector):
            raise TypeError(
                f"{function.__name__} must return one integer and be annotated -> Value, or neither"
            )
        return result.to(INT64).llvm

    return numba_internals.embedded(generate, signature, returns, _Arguments())
