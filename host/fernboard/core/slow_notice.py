"""Lets the command explain a wait whose length cannot be known beforehand."""

import contextlib
import threading
from collections.abc import Callable, Iterator

PATIENCE = 2.0  # seconds
# Called from another thread. The library leaves it unset, and so never prints.
listener: Callable[[str], None] | None = None


@contextlib.contextmanager
def explained(reason: str) -> Iterator[None]:
    """Give the listener a reason, if the work takes long."""
    if listener is None:
        yield
        return
    timer = threading.Timer(PATIENCE, listener, [reason])
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
        timer.join()
