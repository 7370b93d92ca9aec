"""`devices`: what can decode on this machine, and why the rest cannot."""

import platform
from collections.abc import Callable
from typing import Any

from fernboard.core.decode_options import checked_choice
from fernboard.core.option_values import GPU_BACKENDS
from fernboard.decoder import gpus
from fernboard_kernels.threads import available_cores


def devices(
    device: str | None = None,
    *,
    check: bool = False,
    progress: Callable[[float], None] | None = None,
) -> dict[str, Any]:
    """Return what `fernboard devices --json` prints: the devices, and the one that "auto" takes.

    Each device is opened, and compiles its kernels, to learn whether it works.

    device: list only this backend, such as "opencl", or this device, such as "opencl:1".
    check: also decode random and worst-case codes on each, and compare with the reference.
    progress: called with the fraction of that check that is done.
    """
    wanted = checked_choice("auto", device, False)
    rows = [
        row
        for backend in GPU_BACKENDS
        if wanted.backend in ("auto", backend)
        for row in _rows(backend, wanted.number)
    ]
    if wanted.host == "cpu":
        cores = available_cores()
        name = f"SIMD on {cores} core{'s' * (cores > 1)} of {platform.machine()}"
        rows.append(_row("cpu", None, name, "cpu"))
    if check:
        from fernboard.diagnostics.device_check import first_faults

        usable = {row["id"]: row for row in rows if row["available"]}
        for name, fault in first_faults(list(usable), progress).items():
            usable[name] |= {"check": "failed" if fault else "passed", "reason": fault}
    return {"auto": next((each.id for each in gpus.automatic()), "cpu"), "devices": rows}


def _rows(backend: str, number: int | None) -> list[dict[str, Any]]:
    found = gpus.listed(backend)
    if isinstance(found, str):
        return [_row(backend, found)]
    rows = []
    for device in found if number is None else [gpus.numbered(backend, found, number)]:
        device.executor()
        rows.append(_row(device.id, device.fault, *device.listing))
    return rows


def _row(
    id: str,
    fault: str | None,
    name: str | None = None,
    kind: str | None = None,
    memory: int | None = None,
) -> dict[str, Any]:
    return {
        "id": id,
        "backend": id.partition(":")[0],
        "name": name,
        "kind": kind,
        "memory": memory,
        "available": fault is None,
        "check": None,
        "reason": fault,
    }
