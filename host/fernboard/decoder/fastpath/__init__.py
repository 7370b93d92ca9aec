"""The fast path from a small, lossy file to its pixels: one compiled call, without the GIL.

It is taken only for pictures like one that the general path has just decoded on the CPU, and it
knows no errors: whatever it cannot do, the general path does or explains.
"""
