"""Joins vector code to the compiled Python that calls it."""

import inspect
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import types
from numba.extending import intrinsic

from fernboard.kernels.cpu.memory import Memory
from fernboard.kernels.cpu.vectors import INT64, Value


def vector_code(function: Callable[..., Value | None]) -> Any:
    """Make a function of `Memory` and `Value` callable from compiled code.

    It runs once, while its caller is compiled. Contiguous arrays arrive as `Memory`, and numbers as
    a `Value` of int64 or float32. A parameter annotated `int` takes a constant, and stays a Python
    number. The result is nothing or an integer.
    """
    signature = inspect.signature(function, eval_str=True)
    constants = [each.annotation is int for each in signature.parameters.values()]
    returns = types.none if signature.return_annotation is None else types.int64

    def generate(context: Any, builder: ir.IRBuilder, call: Any, values: Any) -> ir.Value:
        result = function(
            *(
                kind.literal_value if constant else _wrap(context, builder, kind, llvm)
                for constant, kind, llvm in zip(constants, call.args, values, strict=True)
            )
        )
        return context.get_dummy_value() if result is None else result.to(INT64).llvm

    def declare(_typing: Any, *kinds: Any) -> Any:
        for constant, kind in zip(constants, kinds, strict=True):
            if constant and not isinstance(kind, types.IntegerLiteral):
                return None
            if isinstance(kind, types.Array) and kind.layout != "C":
                return None
        return returns(*kinds), generate

    context = inspect.Parameter("_typing", inspect.Parameter.POSITIONAL_OR_KEYWORD)
    declare.__signature__ = inspect.Signature(  # type: ignore[attr-defined]
        [context, *signature.parameters.values()]
    )
    declare.__name__ = declare.__qualname__ = function.__name__
    declare.__doc__ = function.__doc__
    return intrinsic(prefer_literal=True)(declare)


def _wrap(context: Any, builder: ir.IRBuilder, kind: Any, llvm: ir.Value) -> Memory | Value:
    if isinstance(kind, types.Array):
        array = context.make_array(kind)(context, builder, llvm)
        return Memory.at(builder, array.data, context.get_data_type(kind.dtype), array.nitems)
    wanted = types.float32 if isinstance(kind, types.Float) else types.int64
    return Value(builder, context.cast(builder, llvm, kind, wanted))
