"""What the CPU that Numba compiles for can do."""

import functools

from fernboard_kernels import numba_internals

# Instructions that shuffle bytes by a pattern that is known only at run time, by lanes.
LOOKUPS = [
    (64, "avx512bw", "llvm.x86.avx512.pshuf.b.512"),
    (32, "avx2", "llvm.x86.avx2.pshuf.b"),
    (16, "ssse3", "llvm.x86.ssse3.pshuf.b.128"),
    (16, "neon", "llvm.aarch64.neon.tbl1.v16i8"),
]
# Those that narrow two vectors of so many bits. Left to find them, LLVM adds slow shuffles.
PACKS = [
    (512, "avx512bw", "llvm.x86.avx512.pack{}.512"),
    (256, "avx2", "llvm.x86.avx2.pack{}"),
]
# Those that multiply so many words, and add the products in pairs.
PAIR_SUMS = [
    (32, "avx512bw", "llvm.x86.avx512.pmaddw.d.512"),
    (16, "avx2", "llvm.x86.avx2.pmadd.wd"),
]
# Those that do the same with so many bytes.
BYTE_SUMS = [
    (64, "avx512bw", "llvm.x86.avx512.pmaddubs.w.512"),
    (32, "avx2", "llvm.x86.avx2.pmadd.ub.sw"),
    (16, "ssse3", "llvm.x86.ssse3.pmadd.ub.sw.128"),
]


@functools.cache
def target_has(feature: str) -> bool:
    """Say whether Numba compiles for a CPU with this LLVM feature."""
    triple, _cpu, features = numba_internals.target()
    if feature == "neon":  # every 64-bit ARM has it, and not every system lists it
        return triple.startswith(("aarch64", "arm64"))
    return f"+{feature}" in features.split(",")


def has_lookup() -> bool:
    """Say whether `Value.lookup` is one instruction on the target."""
    return any(target_has(feature) for _, feature, _ in LOOKUPS)


def native_lanes() -> int:
    """Return how many 16-bit words fit in one of the target's vector registers."""
    return 32 if target_has("avx512bw") else 16 if target_has("avx2") else 8
