"""The short way from a plain native file to its pixels: one compiled call, without the GIL.

It is taken only for pictures like one that the general way has just decoded on the CPU, and it
knows no errors: whatever it cannot do, the general way does or explains.
"""
