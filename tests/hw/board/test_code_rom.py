from fernboard_hw.board import code_rom
from fernboard_kernels.pyramid import syntax
from fernboard_kernels.pyramid.code_tables import codewords, raw_bits, tables


def look_up(number, bits):
    """Return the entry that some bits lead to in a code, and how many they take."""
    first = min(number, 32) * 64 + max(number - 32, 0) * 32
    size, taken = 64 if number < 32 else 32, 0
    while True:
        entry = code_rom.entries()[first + (bits >> taken) % size]
        value, taken = entry & 0x1FFF, taken + (entry >> 13 & 15)
        if not entry & code_rom.POINTER:
            return value, taken
        size = 2 * (value & -value)
        first = value - size // 2


def test_every_codeword_leads_to_its_symbol_whatever_follows_it():
    special = {syntax.ESCAPE: code_rom.ESCAPE, syntax.REPEAT: code_rom.REPEAT}
    for number, code in enumerate(tables().codes()):
        for symbol, length, word in codewords(code):
            for rest in (0, 0x3FFF):
                value, taken = look_up(number, word | rest << length)
                assert value & ~code_rom.SLOW == special.get(symbol, symbol)
                is_whole = number < 32 and symbol not in special and not value & code_rom.SLOW
                assert taken == length + raw_bits(symbol) * is_whole
