"""What a command may say besides its result, depending on the state of the kernel cache."""

COMPILED = "Compiled kernels for this CPU. That happens once: they are kept for next time.\n"
