"""Runs the demo's files on the board's model, with a quick multiplier and with a slow one."""

import contextlib
import subprocess
import sys
from collections.abc import Iterator
from typing import Any

from fernboard.board.api import simulate
from fernboard_kernels.threads import available_cores

ITERATIONS = 8  # as in the papers
ITERATED: dict[str, Any] = {"method": "iterate", "iterations": ITERATIONS}
_COMPILE = "import fernboard as f, numpy as n; f.simulate(f.encode(n.eye(9, dtype='u1'), effort=0))"


@contextlib.contextmanager
def compiling() -> Iterator[None]:
    """Have another core fill the JIT's cache with the model meanwhile: it takes half a minute."""
    if available_cores() == 1 or not sys.executable:
        yield
        return
    command, nowhere = [sys.executable, "-P", "-c", _COMPILE], subprocess.DEVNULL
    with subprocess.Popen(command, stdin=nowhere, stdout=nowhere, stderr=nowhere) as helper:
        try:
            yield
            helper.wait()
        finally:
            helper.kill()


def runs(classic: bytes, native: bytes) -> list[dict[str, Any]]:
    """Return the cycles of each decode, and its largest error against float, in grey levels."""
    jobs: list[tuple[str, str, bytes, dict[str, Any]]] = [
        ("1987", "classic, iterated", classic, ITERATED),
        ("1987", "classic, pyramid", classic, {"iterations": ITERATIONS}),
        ("1987", "native, pyramid", native, {}),
        ("modern", "native, pyramid", native, {}),
    ]
    rows = []
    for board, name, data, options in jobs:
        for k in (1, 8):
            report = simulate(data, board=board, k=k, **options).report
            figures = {key: report[key] for key in ("cycles", "fps", "max_error", "psnr")}
            rows.append({"board": board, "decode": name, "k": k} | figures)
    return rows
