"""`arithmetic.multiply`, in SIMD code."""

from fernboard_kernels.arithmetic import SCALE_BITS, UNIT_SCALE
from fernboard_kernels.simd import INT16, INT32, Value, join, target_has

# x86's rounding multiply, by lanes. LLVM does not find it in the portable form, as it does NEON's.
_ROUNDING_MULTIPLY = [
    (32, "avx512bw", "llvm.x86.avx512.pmul.hr.sw.512"),
    (16, "avx2", "llvm.x86.avx2.pmul.hr.sw"),
    (8, "ssse3", "llvm.x86.ssse3.pmul.hr.sw.128"),
]


def multiply(samples: Value, scale: Value | int) -> Value:
    """Do `arithmetic.multiply`."""
    return high_product(samples + samples, scale)


def high_product(samples: Value, factor: Value | int) -> Value:
    """Multiply by a factor with 15 bits of fraction, and round. They must not both be −32768."""
    factors = samples.like(factor)
    for lanes, feature, name in _ROUNDING_MULTIPLY:
        if lanes <= samples.lanes and target_has(feature):
            parts = samples.lanes // lanes
            pairs = zip(samples.split(parts), factors.split(parts), strict=True)
            return join([own.call(name, other) for own, other in pairs])
    return ((samples.to(INT32) * factors.to(INT32) + UNIT_SCALE) >> SCALE_BITS + 1).to(INT16)
