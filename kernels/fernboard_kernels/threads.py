"""One pool of threads for compiled code that has let go of the GIL.

Numba's own `parallel=True` is not used: it can abort the process when two Python threads enter
it, and it does not survive `fork`.
"""

import functools
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait


def available_cores() -> int:
    """Return how many cores this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@functools.cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(max(1, available_cores() - 1), thread_name_prefix="fernboard")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)  # a child inherits no threads


def share(
    work: Callable[[int, int], object], parts: int, is_done: Callable[[], bool] | None = None
) -> None:
    """Call `work(part, parts)` for each part, side by side, and wait for all of them.

    The caller works too, and takes over any part that the pool has not begun. So calls may nest,
    and many threads may share the pool, without deadlock. If `is_done` says after the caller's part
    that nothing is left, it does not wait to be told so: being woken takes as long as two pictures.
    """
    if parts == 1:
        work(0, 1)
        return
    futures = {}
    try:
        for part in range(1, parts):
            futures[part] = _pool().submit(work, part, parts)
    except RuntimeError:  # the interpreter is closing, or no thread can be started
        pass
    try:
        for part in range(parts):
            if part not in futures or futures[part].cancel():
                work(part, parts)
    finally:
        running = [future for future in futures.values() if not future.cancel()]
        if is_done and is_done():
            running = []
        if running:
            wait(running)
    for future in running:
        future.result()
