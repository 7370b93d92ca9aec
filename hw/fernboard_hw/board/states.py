"""The states of the version 2 decoder's components, for the model, the RTL and a waveform."""

from enum import IntEnum, auto


class _States(IntEnum):
    """The first is 0, and is the state after a reset."""

    @staticmethod
    def _generate_next_value_(name: str, start: int, count: int, last_values: list[int]) -> int:
        return count


class Reading(_States):
    """Of the container's parser."""

    HEADER = auto()
    TAG = auto()
    NUMBER = auto()  # a varint
    OPEN = auto()  # that was a record's length
    SKIP = auto()
    HEAD = auto()
    SUM = auto()
    CHECK = auto()
    LEVEL = auto()
    NEXT = auto()  # a tile is due
    SIZED = auto()  # the varint was a tile's
    EMIT = auto()  # its length
    TILE = auto()
    STEP = auto()
    END = auto()
    # The rest are those of a clip.
    FRAME = auto()  # its record is open
    MARK = auto()
    FIELD = auto()  # the varint was the frame's number, or the length of a span
    PASS = auto()  # that span, which is motion or else residuals
    SHIFT = auto()
    BRIEF = auto()  # the planes' bytes of a head
    BEGIN = auto()
    AWAIT = auto()  # the frame's last pixel


class Decoding(_States):
    """Of the symbol decoder."""

    IDLE = auto()
    OPEN = auto()  # it waits for a tile's length
    PRIME = auto()  # and for its first two words
    LOOK = auto()
    READ = auto()
    TAKE = auto()
    RAW = auto()  # LOOK and READ, for raw bits


class Parsing(_States):
    """Of the tiles' parser."""

    IDLE = auto()
    LOOK = auto()  # at a stage's next row of tiles
    COMPARE = auto()
    DECIDE = auto()
    OPEN = auto()
    OPENING = auto()
    SWEEP = auto()
    SWEEPING = auto()
    WALK = auto()  # over the branches, for their blocks, masks or nodes
    WALKED = auto()
    PLANE = auto()  # one is finished
    ASK = auto()  # for a field of a map
    ANSWER = auto()
    PUSH = auto()  # the map, onto the list of each of its rows
    CLOSE = auto()
    FLUSH = auto()  # the lists' heads
    DONE = auto()


class Working(_States):
    """Of the sequencer."""

    IDLE = auto()
    CLEAR = auto()  # the row of details
    LOOK = auto()  # at a stage's next row
    COMPARE = auto()
    DECIDE = auto()
    OPEN = auto()  # a list
    LINK = auto()
    WALK = auto()
    DOUBLE = auto()  # as soon as the details are stored, and there is room
    DOUBLING = auto()
    DONE = auto()


class Moving(_States):
    """Of the motion's parser."""

    IDLE = auto()
    READ = auto()  # a number
    USE = auto()
    GUESS = auto()  # a range's vector, change it and store it
    DRAIN = auto()  # any bytes that are left


class Playing(_States):
    """Of the player."""

    IDLE = auto()
    FETCH = auto()  # a vector
    SWEEP = auto()  # its domain
    SETTLE = auto()
    ADD = auto()
    FLUSH = auto()
    DONE = auto()


OF_TILE, OF_FRAME, OF_SPAN = range(3)  # what a varint inside a record is
RUN, ACROSS, DOWN = range(3)  # the numbers of the motion
BLOCKS, MASKS, NODES = range(3)  # what a walk over the branches reads
GAP, TURN, PLACE = range(3)  # the fields of a map
