"""The SIMD language: explicit vectors for Numba. docs/simd.md is the tutorial.

LLVM does not vectorise loops as short as a block's row. So whatever is done with a `Value` becomes
LLVM instructions in the function that is being compiled. Python's loops are therefore unrolled;
`flow` has loops that run. LLVM splits wide vectors to fit the machine, so one text serves SSE2,
AVX2, AVX-512 and NEON.
"""

from fernboard_kernels.simd.embedding import simd_function
from fernboard_kernels.simd.flow import (
    Variable,
    as_long_as,
    call_at,
    exported,
    give_up,
    pass_on,
    span,
    subroutine,
)
from fernboard_kernels.simd.memory import Arena, Memory, Record, fields, words_of
from fernboard_kernels.simd.target import has_lookup, native_lanes, target_has
from fernboard_kernels.simd.values import (
    FLOAT32,
    INT8,
    INT16,
    INT32,
    INT64,
    Value,
    Whole,
    interleave,
    join,
    vector,
)

__all__ = [
    "FLOAT32",
    "INT8",
    "INT16",
    "INT32",
    "INT64",
    "Arena",
    "Memory",
    "Record",
    "Value",
    "Variable",
    "Whole",
    "as_long_as",
    "call_at",
    "exported",
    "fields",
    "give_up",
    "has_lookup",
    "interleave",
    "join",
    "native_lanes",
    "pass_on",
    "simd_function",
    "span",
    "subroutine",
    "target_has",
    "vector",
    "words_of",
]
