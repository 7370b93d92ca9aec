"""The parameters of a board, their bounds, and the two presets."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

CELL = 4  # a lane's first four reads are the 2×2 cell of its domain...
READS = CELL + 1  # ...and the last is the sample that it replaces

PIPELINING = ("none", "stages", "full")
FLAT_BLOCKS = ("multiply", "skip")
_MHZ = (0.001, 10_000)


class BoardError(Exception):
    """A board cannot do what was asked of it. The message is one line."""


class ParameterError(BoardError):
    """A parameter makes no sense, whatever the picture."""


def _parameter(meaning: str, values: Sequence[object] = ()) -> Any:
    return dataclasses.field(metadata={"meaning": meaning, "allowed": values})


def _powers(least: int, most: int) -> tuple[int, ...]:
    return tuple(1 << bits for bits in range(least, most + 1))


@dataclasses.dataclass(frozen=True)
class Board:
    """All that one board differs in from another. Only valid ones can be made."""

    pipelining: str = _parameter(
        "none: one operation at a time; stages: all overlap, but a multiplier takes one"
        " product at a time; full: it takes one a cycle.",
        PIPELINING,
    )
    lanes: int = _parameter("Samples worked on side by side.", range(1, 17))
    k: int = _parameter("Cycles that a multiply takes.", range(1, 33))
    flat_blocks: str = _parameter(
        "Whether samples that have no domain are read and multiplied all the same.", FLAT_BLOCKS
    )
    banks: int = _parameter("Banks of the frame store.", _powers(0, 5))
    ports: int = _parameter("Ports of a bank: 1 is shared; 2 are a read and a write.", range(1, 3))
    latency: int = _parameter("Cycles that a read takes.", range(1, 33))
    queue: int = _parameter("Beats that may be between their reads and writes.", range(1, 101))
    map_bus: int = _parameter("Bits of a map that arrive in a cycle.", _powers(3, 7))
    store_words: int = _parameter("Samples that the frame store holds.", _powers(6, 24))
    offset_words: int = _parameter("Native maps that a plane may have.", _powers(1, 22))
    orbit_unit: str = _parameter("Whether it can play the chaos game.", ("yes", "no"))
    clock: float = _parameter("In MHz. It sets the frames a second, and the aim of synthesis.")

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            value, values = getattr(self, field.name), allowed(field.name)
            if values and (type(value) is not field.type or value not in values):
                name = option_name(field.name)
                raise ParameterError(f"{name} must be {in_words(values)}, not {value!r}")
        if not _MHZ[0] <= self.clock <= _MHZ[1]:
            raise ParameterError(
                f"clock must be from {_MHZ[0]} to {_MHZ[1]:,} MHz, not {self.clock:g}"
            )

    @property
    def serial(self) -> bool:
        return self.pipelining == "none"

    @property
    def plays(self) -> bool:
        return self.orbit_unit == "yes"

    @property
    def multiplier_interval(self) -> int:
        """Cycles from the start of one multiply to that of the next."""
        return 1 if self.pipelining == "full" else self.k

    @property
    def address_stages(self) -> int:
        """Cycles from a block to its addresses. A serial board has no use for more than one."""
        return 1 if self.serial else 3

    @property
    def bank_bits(self) -> int:
        return self.banks.bit_length() - 1

    @property
    def skew(self) -> int:
        """Sample (x, y) is in bank (x ^ y << skew) % banks, which spreads a square over them."""
        return max(min((self.bank_bits + 1) // 2, self.bank_bits - 1), 0)


def allowed(name: str) -> Sequence[Any]:
    """Return the values that a parameter other than the clock may take."""
    return Board.__dataclass_fields__[name].metadata["allowed"]


def option_name(name: str) -> str:
    """Return a parameter's name as users type it."""
    return name.replace("_", "-")


def listed(parameters: Mapping[str, object]) -> str:
    return ", ".join(f"{option_name(name)}={value}" for name, value in parameters.items())


def in_words(values: Sequence[Any]) -> str:
    if isinstance(values[0], str) or len(values) == 2:
        return f"{', '.join(map(str, values[:-1]))} or {values[-1]}"
    kind = "a whole number" if isinstance(values, range) else "a power of two"
    return f"{kind} from {values[0]:,} to {values[-1]:,}"


# Both hold two 256×256 frames, which plain iteration needs, and a map for every 2×2 pixels of one.
_MEMORIES = {"store_words": 1 << 17, "offset_words": 1 << 14}
PRESETS = {
    "1987": Board(
        pipelining="none",
        lanes=1,
        k=8,
        flat_blocks="multiply",
        banks=1,
        ports=1,
        latency=1,
        queue=1,
        map_bus=16,
        orbit_unit="yes",
        clock=10.0,
        **_MEMORIES,
    ),
    "modern": Board(
        pipelining="full",
        lanes=1,
        k=1,
        flat_blocks="skip",
        banks=4,
        ports=2,
        latency=4,
        queue=16,
        map_bus=128,
        orbit_unit="yes",
        clock=75.0,
        **_MEMORIES,
    ),
}


def configure(preset: str, **changes: Any) -> Board:
    """Return a preset with some parameters changed.

    Unless they are given, the banks and the queue grow so as not to hold the rest back.
    """
    board = dataclasses.replace(PRESETS[preset], **changes)
    enough = {
        "banks": next(banks for banks in (1, 4, 16) if banks >= board.lanes),
        "queue": 1 if board.serial else board.latency + board.k + 4,
    }
    grown: dict[str, Any] = {name: max(getattr(board, name), size) for name, size in enough.items()}
    return dataclasses.replace(board, **grown | changes)
