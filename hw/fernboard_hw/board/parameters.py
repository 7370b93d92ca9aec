"""The parameters of a board, their bounds, and the two presets."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

WHOLE_BITS, EXACT_BITS = 9, 15  # of a sample: before the point, and with the reference's fraction
CELL = 4  # a lane's first four reads are the 2×2 cell of its domain...
READS = CELL + 1  # ...and the last is the sample that it replaces

USUAL_MOTION_ROWS = 64  # enough for any clip of 256×256 that the encoder writes
CLIP_ROOM = {"held_kib": 24, "list_kiwords": 8}  # and for most, up to a quality of about 65

PIPELINING = ("none", "stages", "full")
FLAT_BLOCKS = ("multiply", "skip")
_MHZ = (0.001, 10_000)
_LONGEST_SIDE = 1 << 16
_SIDES = range(1, _LONGEST_SIDE)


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
    codes: str = _parameter(
        "What it decodes: v2 is format version 2; legacy is version 1, classic and Mars codes,"
        " and the chaos game.",
        ("all", "v2", "legacy"),
    )
    bits: int = _parameter(
        f"Bits of a sample, {WHOLE_BITS} of them before the point. From {EXACT_BITS} up the"
        " pixels are bit-exact.",
        range(WHOLE_BITS, 17),
    )
    max_width: int = _parameter("Pixels across the largest version 2 picture.", _SIDES)
    max_height: int = _parameter("Pixels down it.", _SIDES)
    max_planes: int = _parameter("Its planes: 3 for colour, and one more for alpha.", range(1, 5))
    held_kib: int = _parameter(
        "KiB for the tiles of a file's coarse levels, which wait for the finest.", range(1, 1 << 18)
    )
    list_kiwords: int = _parameter(
        "Room, in units of 1,024, for the nodes and maps that are parsed and not yet used.",
        range(1, 1 << 14),
    )
    motion_rows: int = _parameter(
        "Rows of the store for a clip's frame, beyond its height: 18 more than a vector leads up."
        " With 0 there is no store, and it plays no version 2 clips.",
        range(1025),
    )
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
        return self.orbit_unit == "yes" and not self.lacking  # its tables need whole words

    @property
    def lacking(self) -> int:
        """Bits of the reference's fraction that a sample does not have."""
        return max(EXACT_BITS - self.bits, 0)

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


def check_side(side: int) -> None:
    """Refuse a level whose coordinates would not fit their words."""
    if side > _LONGEST_SIDE:
        raise BoardError(
            f"at this scale a side is {side:,} samples, and a board counts to {_LONGEST_SIDE:,}"
        )


def check_codes(board: Board, needed: str) -> None:
    """Refuse a job for the half of the core that a board lacks."""
    if board.codes not in ("all", needed):
        raise BoardError(f"a core with --codes {board.codes} cannot do this; give --codes {needed}")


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
_SHARED: dict[str, Any] = {"store_words": 1 << 17, "offset_words": 1 << 14}
_SHARED |= {"codes": "all", "bits": EXACT_BITS, "orbit_unit": "yes"}
_SHARED |= {"max_width": 256, "max_height": 256, "max_planes": 3, "held_kib": 8, "list_kiwords": 4}
_SHARED |= {"motion_rows": 0}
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
        clock=10.0,
        **_SHARED,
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
        clock=75.0,
        **_SHARED,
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
