"""Runs primitives beside their NumPy twins, as dav1d's checkasm does. One kernel holds many."""

import functools
import itertools

import numpy as np
import pytest
from llvmlite import ir

from fernboard_kernels.jit import kernel
from fernboard_kernels.simd import (
    FLOAT32,
    INT8,
    INT16,
    INT32,
    INT64,
    Memory,
    Value,
    simd_function,
    span,
)

ELEMENTS = {"int8": INT8, "int16": INT16, "int32": INT32, "int64": INT64, "float32": FLOAT32}
INTEGERS = ("int8", "int16", "int32", "int64")
WIDTHS = ("scalar", 64, 128, 256, 512)  # bits
_QUICK = ("scalar", 256)
_SLOT = 512  # bytes, for the largest result


def lanes_of(lane_type, width):
    return 1 if width == "scalar" else width // (8 * np.dtype(lane_type).itemsize)


def edge_values(lane_type):
    if lane_type == "float32":
        limits = np.finfo(np.float32)
        sizes = [0, 1, 1.5, 3, 2**24, limits.max, limits.tiny, limits.smallest_subnormal, np.inf]
        return np.array([*sizes, *(-np.float32(size) for size in sizes), np.nan], np.float32)
    limits = np.iinfo(lane_type)
    sizes = [1, 2, 3, 7, limits.bits - 1, limits.bits, limits.bits + 1, limits.max // 3]
    sizes += [limits.max // 2, limits.max // 2 + 1, limits.max - 1, limits.max]
    return np.array([0, limits.min, *sizes, *(-size for size in sizes)], lane_type)


@functools.cache
def operands(lane_type):
    """Return every pair of edge values, and then random pairs."""
    pairs = np.array(list(itertools.product(edge_values(lane_type), repeat=2)))
    rng, more = np.random.default_rng(0), (1024 - len(pairs), 2)
    if lane_type == "float32":
        others = rng.normal(0, 100, more).astype(lane_type)
    else:
        others = rng.integers(np.iinfo(lane_type).min, np.iinfo(lane_type).max, more, lane_type)
    return tuple(np.concatenate([pairs, others]).T.copy())


class Harness:
    """`cases` has, by name: a primitive, its twin, and a test of the types and widths it takes."""

    def __init__(self, cases):
        self._cases = cases
        self._results = functools.cache(self._run)

    def parameters(self):
        return [
            pytest.param(name, lane_type, width, marks=[pytest.mark.long] * (width not in _QUICK))
            for lane_type, width in itertools.product(ELEMENTS, WIDTHS)
            for name in self._names(lane_type, width)
        ]

    def check(self, name, lane_type, width):
        a, b = (each.reshape(-1, lanes_of(lane_type, width)) for each in operands(lane_type))
        with np.errstate(all="ignore"):
            expected = np.ascontiguousarray(self._cases[name][1](a, b)).reshape(len(a), -1)
        data, element, lanes = self._results(lane_type, width)[name]
        assert element == ELEMENTS.get(expected.dtype.name, ir.IntType(1))
        actual = np.ascontiguousarray(data[:, : lanes * expected.itemsize]).view(expected.dtype)
        np.testing.assert_array_equal(actual, expected, strict=True)
        numbers = expected == expected
        np.testing.assert_array_equal(np.signbit(actual[numbers]), np.signbit(expected[numbers]))

    def _names(self, lane_type, width):
        return [name for name, (*_, takes) in self._cases.items() if takes(lane_type, width)]

    def _run(self, lane_type, width):
        lanes, names, types = lanes_of(lane_type, width), self._names(lane_type, width), {}

        @simd_function
        def apply(first: Memory, second: Memory, rows: Value, out: Memory) -> None:
            for row in span(0, rows):
                a, b = (
                    each[row] if width == "scalar" else each.load(row * lanes, lanes)
                    for each in (first, second)
                )
                for number, name in enumerate(names):
                    result = self._cases[name][0](a, b)
                    types[name] = result.element, result.lanes
                    if result.element == ir.IntType(1):
                        result = result.to(INT8, unsigned=True)
                    out.after((rows * number + row) * _SLOT).view(result.element).store(0, result)

        a, b = operands(lane_type)
        out = np.zeros((len(names), len(a) // lanes, _SLOT), np.uint8)
        kernel(lambda a, b, out: apply(a, b, out.shape[1], out))(a, b, out)
        return {name: (data, *types[name]) for name, data in zip(names, out, strict=True)}


def always(_lane_type, _width):
    return True


def integers(lane_type, _width):
    return lane_type in INTEGERS


def floats(lane_type, _width):
    return lane_type == "float32"


def only(*lane_types, least_lanes=0):
    """With no lane types, take any. With `least_lanes`, take only vectors."""
    return lambda lane_type, width: (
        lane_type in (lane_types or ELEMENTS)
        and (not least_lanes or (width != "scalar" and lanes_of(lane_type, width) >= least_lanes))
    )
