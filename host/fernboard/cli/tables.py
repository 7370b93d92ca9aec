"""Lays out tables."""

import textwrap
from collections.abc import Iterable, Mapping, Sequence


def listing(rows: Mapping[str, str]) -> str:
    """Return each text that is not empty beside its name."""
    indent = max(map(len, rows)) + 2
    return "\n".join(
        textwrap.fill(text, 100, initial_indent=f"{name:{indent}}", subsequent_indent=" " * indent)
        for name, text in rows.items()
        if text
    )


def markdown(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Return a table that reads well on a terminal, and can be pasted into a page."""
    cells = [[str(cell) for cell in row] for row in (header, *rows)]
    for column in range(len(header)):
        width = max(len(row[column]) for row in cells)
        numbers = all(row[column][-1:].isdigit() and " " not in row[column] for row in cells[1:])
        for row in cells:
            row[column] = row[column].rjust(width) if numbers else row[column].ljust(width)
    cells.insert(1, ["-" * len(title) for title in cells[0]])
    return "\n".join(f"| {' | '.join(row)} |" for row in cells)
