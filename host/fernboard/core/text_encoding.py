"""Decodes text files as editors and spreadsheets save them."""

import codecs

HEAD_BYTES = 256  # enough to tell how a text is encoded, and most other files from text


def code_page(name: str) -> dict[int, str]:
    """Return a table with which `str.translate` reads the bytes that were not UTF-8."""
    return {0xDC00 + byte: bytes([byte]).decode(name, "replace") for byte in range(128, 256)}


def unicode_text(data: bytes) -> str:
    """Decode UTF-8, UTF-16 or UTF-32, with or without a mark. Other bytes wait for a code page."""
    start = data[:HEAD_BYTES]
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return data.decode("utf-32", "replace")
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", "replace")
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if 4 * max(even, odd) > len(start) and max(even, odd) > 4 * min(even, odd):  # not padding
        return data.decode("utf-16-be" if even > odd else "utf-16-le", "replace")
    return data.decode("utf-8-sig", "surrogateescape")
