"""Times calls against one another, on machines that are noisy."""

import math
import statistics
import time
from collections.abc import Callable, Mapping


def race(
    runners: Mapping[str, Callable[[], object]], rounds: int = 21, burst: float = 0.006
) -> dict[str, float]:
    """Return each call's median time in seconds, warm.

    The calls take turns, each for about `burst` seconds a round, so that noise hits all alike.
    Half as long again goes untimed before each turn: some CPUs run slower for a millisecond after
    AVX-512 code, which must not count against the next runner.
    """

    def timed(run: Callable[[], object], count: int) -> float:
        start = time.perf_counter()
        for _ in range(count):
            run()
        return (time.perf_counter() - start) / count

    counts = {}
    for name, run in runners.items():
        run()
        counts[name] = math.ceil(burst / max(timed(run, 1), 1e-6))
    times: dict[str, list[float]] = {name: [] for name in runners}
    for _ in range(rounds):
        for name, run in runners.items():
            if counts[name] > 1:
                timed(run, counts[name] // 2)
            times[name].append(timed(run, counts[name]))
    return {name: statistics.median(values) for name, values in times.items()}
