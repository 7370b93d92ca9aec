"""What a GPU API must offer: a few calls that allocate, copy, launch and wait."""

import contextlib
import tempfile
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, Protocol

from fernboard_kernels.plan import Pixels
from fernboard_kernels.pyramid.plan import BadTile

Buffer = Any  # memory on the device
Event = Any  # a command that has been queued
_LOG_QUOTED = 600  # characters


class DeviceError(Exception):
    """A library, driver or device that cannot do the job: the cause, and then any remedy."""


class TooLarge(DeviceError):
    """The device is sound, but has too little memory for this job."""


class OutOfMemory(TooLarge):
    """The same, as the driver has found in the midst of the job. Another attempt may succeed."""


class Listing(NamedTuple):
    """A device, before it is opened."""

    name: str
    kind: str  # "gpu", "cpu" or "other"
    memory: int  # bytes


class Limits(NamedTuple):
    """What a device can take."""

    threads: dict[str, int]  # in a work-group, for each kernel
    group: tuple[int, int]  # threads along X and Y
    grid: tuple[int, int]  # work-groups along Y and Z
    allocation: int  # bytes in one buffer
    memory: int


class Driver(Protocol):
    """An open device, with the kernels compiled. One thread uses it at a time.

    It has three queues, each of which works in order: uploads, downloads, and all else. Commands
    return at once. Host memory must come from `pin`, and be left alone until its command is done.
    """

    limits: Limits

    def current(self, timed: bool) -> contextlib.AbstractContextManager[None]:
        """Surround the calls below. It turns the API's errors into DeviceError."""

    def allocate(self, size: int) -> Buffer: ...

    def release(self) -> None:
        """Give back to the device whatever the API has kept of arrays that are gone."""

    def pin(self, size: int) -> Pixels:
        """Return page-locked bytes of the host."""

    def array(self, shape: tuple[int, ...]) -> tuple[Any, Buffer]:
        """Return a new uint8 array of the API's own type, and its memory."""

    def upload(self, host: Pixels, buffer: Buffer, start: int) -> Event: ...

    def download(self, host: Pixels, buffer: Buffer, start: int, after: Event) -> Event: ...

    def copy(self, target: Buffer, source: Buffer, size: int) -> Event: ...

    def launch(
        self,
        kernel: str,
        grid: tuple[int, int, int],
        group: tuple[int, int, int],
        arguments: Sequence[Any],
        after: Event | None,
    ) -> Event:
        """Run a grid of work-groups. The arguments are buffers and NumPy scalars."""

    def submit(self) -> None:
        """Send the launches on their way, which must be done before anything waits for one."""

    def wait(self, event: Event) -> None:
        """Sleep until a command is done."""

    def finish(self) -> None:
        """Wait for all three queues."""

    def seconds(self, event: Event) -> float:
        """Return how long the device took over a finished command, if it was `timed`."""


def first_line(error: BaseException) -> str:
    """Return the gist of another library's error."""
    lines = [line.strip() for line in str(error).splitlines() if line.strip("= \t")]
    return lines[0].rstrip(".") if lines else type(error).__name__


@contextlib.contextmanager
def translating(
    lacks_memory: Callable[[Exception], bool],
    remedy: str,
    cause: str = "",
    describe: Callable[[Exception], str] = first_line,
) -> Iterator[None]:
    """Turn any error into a DeviceError: libraries raise all sorts, and `auto` must go on."""
    try:
        yield
    except (DeviceError, BadTile):
        raise
    except Exception as error:
        if isinstance(error, MemoryError) or lacks_memory(error):
            raise OutOfMemory(first_line(error)) from error
        raise DeviceError(f"{cause}{describe(error)}; {remedy}") from error


def compiling(
    lacks_memory: Callable[[Exception], bool], remedy: str
) -> contextlib.AbstractContextManager[None]:
    """Do the same round a build. Both libraries put the compiler's log in their error."""
    return translating(lacks_memory, remedy, "the kernels do not compile: ", _kept)


def _kept(error: Exception) -> str:
    """Return a log on one line. Of a long one, return the first errors and where the rest is."""
    lines = [" ".join(line.split()) for line in str(error).splitlines() if line.strip("=^~ \t")]
    if len(whole := " | ".join(lines).rstrip(".") or type(error).__name__) <= _LOG_QUOTED:
        return whole
    try:
        with tempfile.NamedTemporaryFile(prefix="fernboard-", suffix=".log", delete=False) as log:
            log.write(str(error).encode(errors="replace"))
    except OSError:
        return whole
    errors = " | ".join(line for line in lines if "error" in line.lower()) or whole
    return f"{errors[:_LOG_QUOTED]} (the compiler's whole log is in {log.name})"
