"""The options of a decode, checked once and then frozen."""

import dataclasses
import functools
import re
from typing import Any, NamedTuple, Self

import numpy as np

from fernboard.core.checks import (
    FOR_SIGNALS,
    FOR_SYSTEMS,
    MAX_PIXELS,
    checked_region,
    checked_size,
    flag,
    whole_number,
)
from fernboard.core.errors import OptionError
from fernboard.core.option_values import (
    BACKENDS,
    GPU_BACKENDS,
    HOST_BACKENDS,
    MAX_ITERATIONS,
    MAX_THREADS,
    METHODS,
    UPSCALERS,
)
from fernboard.core.request import Region, Request, ratio

_NOT_FOR_PICTURES = {"length": FOR_SIGNALS} | dict.fromkeys(
    ("view", "palette", "points", "seed", "start"), FOR_SYSTEMS
)
_DEVICE = re.compile(rf"(?:({'|'.join(GPU_BACKENDS)}):?)?([0-9]{{1,9}})?|(cpu)")


class Choice(NamedTuple):
    """The options of a decode that say where it runs, checked."""

    backend: str
    number: int | None = None  # of the device, among the backend's
    on_device: bool = False

    @property
    def is_open(self) -> bool:
        """Whether the job goes wherever it would be done soonest."""
        return self.backend == "auto" and not self.on_device

    @property
    def host(self) -> str:
        """The backend to use if no GPU takes the job."""
        return "cpu" if self.backend == "auto" else self.backend


@dataclasses.dataclass(frozen=True, eq=False)
class DecodeOptions:
    """The options of `fernboard.decode`, which says what each means.

    What holds for every source is checked here. The scale, the method and the options after
    `upscale` depend on what is decoded: `request` checks them for a picture.
    """

    scale: Any = 1
    size: tuple[int, int] | None = None
    region: Region | None = None
    deblock: bool = False
    backend: str = "auto"
    device: str | int | None = None
    on_device: bool = False
    method: Any = None
    iterations: int | None = None
    threads: int | None = None
    max_pixels: int = MAX_PIXELS
    upscale: str | None = None
    view: Any = None
    palette: Any = None
    points: Any = None
    seed: Any = None
    start: Any = None
    length: Any = None
    choice: Choice = dataclasses.field(init=False)

    def __post_init__(self) -> None:
        plain: dict[str, Any] = {"max_pixels": whole_number("max_pixels", self.max_pixels, 1)}
        if self.threads is not None:
            plain["threads"] = whole_number("threads", self.threads, 1, MAX_THREADS)
        if self.iterations is not None:
            plain["iterations"] = whole_number("iterations", self.iterations, 0, MAX_ITERATIONS)
        if self.size is not None:
            plain["size"] = checked_size(self.size, self.scale)
        if self.region is not None:
            plain["region"] = checked_region(self.region)
        if not (
            self.upscale is None or (isinstance(self.upscale, str) and self.upscale in UPSCALERS)
        ):
            raise OptionError(f"upscale must be {' or '.join(UPSCALERS)}, not {self.upscale!r}")
        plain["deblock"] = flag("deblock", self.deblock)
        plain["choice"] = checked_choice(self.backend, self.device, self.on_device)
        plain["backend"], plain["device"], plain["on_device"] = plain["choice"]
        vars(self).update(plain)

    @functools.cached_property
    def request(self) -> Request:
        """The options that shape the Plan of a picture. Those for anything else are refused."""
        for name, meant_for in _NOT_FOR_PICTURES.items():
            if getattr(self, name) is not None:
                raise OptionError(f"{name} is only for {meant_for}")
        method = METHODS[0] if self.method is None else self.method
        if not isinstance(method, str) or method not in METHODS:
            raise OptionError(f"method must be {' or '.join(METHODS)}, not {method!r}")
        scale = ratio(self.scale).as_integer_ratio()
        sizing = self.size, self.region
        return Request(scale, method, self.iterations, *sizing, self.deblock, self.upscale)

    def changed(self, **changes: Any) -> Self:
        return dataclasses.replace(self, **changes)


_NAMES = {field.name for field in dataclasses.fields(DecodeOptions) if field.init}
_remembered = functools.lru_cache(maxsize=64, typed=True)(DecodeOptions)


def decode_options(leading: tuple[Any, ...], others: dict[str, Any]) -> DecodeOptions:
    """Return the options that a public function was given; `leading` are the first twelve fields.

    Checking takes a quarter as long as a small decode, so the usual ones are remembered.
    """
    if others and (unknown := others.keys() - _NAMES):
        raise TypeError(f"there is no option {min(unknown)!r}")
    # The cache is blind to the types within a size or a region, and would keep a picture alive.
    if others or leading[1] is not None or leading[2] is not None:
        return DecodeOptions(*leading, **others)
    try:
        return _remembered(*leading)
    except TypeError:  # an option that cannot be hashed; the check itself names it
        return DecodeOptions(*leading)


def checked_choice(backend: object, device: object, on_device: object) -> Choice:
    if not isinstance(backend, str) or backend not in BACKENDS:
        raise OptionError(f"backend must be one of {', '.join(BACKENDS)}, not {backend!r}")
    on_device = flag("on_device", on_device)
    number = None
    if device is not None:
        text = str(device).strip().lower() if isinstance(device, str | int | np.integer) else ""
        if not (text and (match := _DEVICE.fullmatch(text))):
            raise OptionError(
                f"device must be an id from 'fernboard devices', such as cuda:0, not {device!r}"
            )
        named, number = match[1] or match[3], int(match[2]) if match[2] else None
        if named and backend not in ("auto", named):
            raise OptionError(f"device must belong to the backend {backend}, and {text} does not")
        backend = named or backend
        if number is not None and backend not in GPU_BACKENDS:
            raise OptionError(
                f"device must name its backend, as in cuda:{number} or opencl:{number}"
            )
    if on_device and backend in HOST_BACKENDS:
        raise OptionError(f"on_device must go with the backend cuda or opencl, not {backend}")
    return Choice(backend, number, on_device)
