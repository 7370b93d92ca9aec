"""The lists of records. A head, like the cursor, is a record's address, or `NO_PAGE`."""

from fernboard_hw.board.layout import PAGE, SPARE_PAGES
from fernboard_kernels.jit import helper, inline
from fernboard_sim.pyramid.machine import NO_PAGE, Machine


@helper
def push(m: Machine, which: int, row: int, record: tuple[int, int, int, int], delay: int) -> None:
    """Add a record, which in the RTL gets here so many cycles later."""
    lists, pages = m.staged[0].lists, m.registers[0].board.pages
    head = m.growing[which, row]
    at = head + 1
    if head == NO_PAGE or at % PAGE == 0:
        page = lists.taken if lists.taken < pages else m.free_pages[lists.taken % pages]
        m.links[page], at = head, page * PAGE
        lists.taken += 1
        lists.taking |= 1 << delay + 1
    m.growing[which, row] = at
    for field, value in enumerate(record):
        m.records[at, field] = value


@inline
def advance(m: Machine, cursor: int) -> int:
    """Return the record before one, and free a page that this leaves."""
    if cursor % PAGE:
        return cursor - 1
    lists = m.staged[0].lists
    m.free_pages[lists.freed % m.registers[0].board.pages] = cursor // PAGE
    lists.freed += 1
    lists.freeing |= 2
    return m.links[cursor // PAGE]


@inline
def is_roomy(m: Machine) -> bool:
    return m.registers[0].board.pages - m.staged[0].lists.used >= SPARE_PAGES


@inline
def step(m: Machine) -> None:
    lists = m.staged[0].lists
    lists.used += (lists.taking & 1) - (lists.freeing & 1)
    lists.taking >>= 1
    lists.freeing >>= 1
