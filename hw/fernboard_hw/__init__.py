"""The board as Amaranth RTL. `board/` needs no Amaranth, and is shared with the simulator."""
