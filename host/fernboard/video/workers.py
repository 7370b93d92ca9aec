"""Has GOPs encoded: by threads of this process, by any Executor, or by Dask."""

import contextlib
import dataclasses
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor
from typing import Any, Self

from fernboard.core.checks import whole_number
from fernboard.core.errors import FernError, OptionError
from fernboard.core.extras import require
from fernboard.core.files import printable
from fernboard.core.option_values import MAX_THREADS
from fernboard.encoder.gop import Recipe
from fernboard_kernels.plan import Pixels
from fernboard_kernels.threads import available_cores

_HELD_PIXELS = 1 << 29
_POLL = 0.1  # seconds between reports of progress
_PATIENCE = 10  # seconds, for a scheduler to answer and for its first worker to appear


@dataclasses.dataclass
class Job:
    """A GOP that is being studied, or encoded."""

    first: int
    count: int
    done: float = 0.0  # a fraction; only threads of this process tell it
    future: "Future[Any]" = dataclasses.field(default_factory=Future)


class Workers:
    """The options are those of `ClipWriter`. Leaving a `with` block gives up unfinished jobs."""

    def __init__(
        self,
        threads: int | None,
        executor: Executor | None,
        scheduler: str | None,
        count: int | None,
    ) -> None:
        if executor is not None and scheduler is not None:
            raise OptionError("give an executor or a scheduler, not both")
        if not (executor is None or callable(getattr(executor, "submit", None))):
            raise OptionError(f"executor must be an Executor, not {type(executor).__name__}")
        if not (scheduler is None or (isinstance(scheduler, str) and scheduler.strip())):
            raise OptionError(f"scheduler must be an address, not {scheduler!r}")
        if count is not None:
            count = whole_number("workers", count, 1, MAX_THREADS)
        self._own, self._stopped = executor is None and scheduler is None, False
        self._pending: set[Future[Any]] = set()
        self._stack = contextlib.ExitStack()
        usual = int(threads or available_cores())
        if self._own and threads is None and usual > 1:
            usual += 1  # the cores then share the last few GOPs, and none stands idle
        if scheduler is not None:
            executor, usual = self._stack.enter_context(_dask(scheduler.strip()))
        self._count, self._chosen = count or usual, count is not None
        self._executor = executor or self._stack.enter_context(
            ThreadPoolExecutor(self._count, thread_name_prefix="fernboard")
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_details: object) -> None:
        self._stopped = True
        for future in self._pending:
            future.cancel()
        self._stack.close()

    def most_jobs(self, pixels: int) -> int:
        """Return how many GOPs of so many pixels may be in hand. One waits for a free worker."""
        if self._own and not self._chosen:  # large frames can each use all the threads
            return min(self._count + 1, max(_HELD_PIXELS // pixels, 2))
        return self._count + 1

    def submit(
        self,
        work: Callable[..., Any],
        frames: Sequence[Pixels],
        first: int,
        recipe: Recipe,
        budget: Any,
    ) -> Job:
        """`work` is `study_gop` or `encode_gop`, and the rest are its arguments."""
        job = Job(first, len(frames))

        def tick(done: float) -> None:
            if self._stopped:
                raise CancelledError
            job.done = max(job.done, done)

        if self._own:
            job.future = self._executor.submit(work, frames, first, recipe, budget, tick)
        else:
            recipe = recipe._replace(threads=recipe.threads or 1)  # the executor fills the cores
            with _blaming_the_worker(job), warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")  # Dask's, of the frames
                job.future = self._executor.submit(work, frames, first, recipe, budget)
        self._pending.add(job.future)
        return job

    def result(self, job: Job, meanwhile: Callable[[], None]) -> Any:
        """Wait for a job, and return what it gives."""
        while not job.future.done():
            meanwhile()
            with contextlib.suppress(Exception):  # the time is up, or else it is raised below
                job.future.result(_POLL)
        self._pending.discard(job.future)
        with contextlib.nullcontext() if self._own else _blaming_the_worker(job):
            return job.future.result()


@contextlib.contextmanager
def _blaming_the_worker(job: Job) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # an executor may raise anything
        cause = printable(str(error).strip().partition("\n")[0])
        if isinstance(error, CancelledError):
            cause = "the executor was shut down, or its scheduler was lost"
        raise FernError(
            f"frames {job.first} to {job.first + job.count - 1} could not be encoded by a worker:"
            f" {type(error).__name__}{': ' * bool(cause)}{cause}"
        ) from error


@contextlib.contextmanager
def _dask(address: str) -> Iterator[tuple[Executor, int]]:
    """Give a cluster's executor, and its number of threads. Dask reruns a lost worker's jobs."""
    distributed = require("distributed", "dask", "a scheduler")
    name = printable(address)
    try:
        # A Client that is given a senseless address takes 20 seconds to die.
        distributed.comm.get_address_host_port(address)
        client = distributed.Client(address, timeout=_PATIENCE, set_as_default=False)
    except Exception as error:  # Dask's parsers of addresses raise all sorts
        cause = "it does not answer" if isinstance(error, OSError) else printable(error)
        raise FernError(f"the Dask scheduler at {name} cannot be used: {cause}") from error
    try:
        try:
            client.wait_for_workers(1, timeout=_PATIENCE)
        except TimeoutError:
            raise FernError(f"the Dask scheduler at {name} has no workers") from None
        # A pure job would be named by a hash of all its frames.
        yield client.get_executor(pure=False), max(sum(client.nthreads().values()), 1)
    finally:
        client.close()
