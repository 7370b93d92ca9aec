// A plane in the store is its Blocks and then its index, which says what covers each place.
//
// The index has a grid for each size from the top down to 1, or to 0 if that is the top. A cell
// holds the row of the map that covers it, or of the BRANCH that is that very cell. A grid of
// single pixels would be three times all the rest, so a BRANCH of size 1 names its children.

// A cell has the role too; and for a FLAT block it has the value in place of the row, which saves
// about half of the threads a second read.
typedef i32 Cell;
FUNCTION Cell cell_of(int role, int row, int value) {
    return (role == FLAT ? value : row) * 4 + role;
}
// Each is a test of bits: comparisons would become a switch on two bits, which Oclgrind misreads.
FUNCTION bool is_flat(Cell cell) { return cell & FLAT; }
FUNCTION bool is_branch(Cell cell) { return cell & BRANCH; }
FUNCTION int rest_of(Cell cell) { return cell >> 2; }

// Turns one Map that has just been uploaded into a Block, and enters it in the index.
FUNCTION void install_map(const GLOBAL Plane *plane, const GLOBAL u8 *inbox, GLOBAL u8 *store,
                          int row) {
    const GLOBAL i64 *groups = (const GLOBAL i64 *)(inbox + plane->arrival);
    const Map map = ((const GLOBAL Map *)(groups + GROUPS_LENGTH))[row];
    const GLOBAL i64 *group = groups + map.size * (ROLES + 1);
    Block block;
    block.domain_x = map.domain_x, block.domain_y = map.domain_y;
    block.scale = map.scale, block.value = map.value;
    block.isometry = map.isometry, block.size = map.size;
    const int role = row >= group[BRANCH] ? BRANCH : row >= group[FLAT] ? FLAT : MAPPED;
    block.children = groups[MAPPED] + 4 * (row - group[BRANCH]);  // if it is a BRANCH of size 1
    GLOBAL Block *blocks = (GLOBAL Block *)(store + plane->blocks);
    blocks[row] = block;

    GLOBAL Cell *grid = (GLOBAL Cell *)(blocks + plane->rows);
    const int finest = role == BRANCH ? map.size : min((int)plane->top, 1);
    for (int size = plane->top; size >= finest; size--) {
        const int stride = plane->width >> size;
        const int side = size <= map.size ? 1 << (map.size - size) : 0;
        GLOBAL Cell *corner = grid + (map.y >> size) * stride + (map.x >> size);
        for (int y = 0; y < side; y++)
            for (int x = 0; x < side; x++) corner[y * stride + x] = cell_of(role, row, map.value);
        grid += stride * (plane->height >> size);
    }
}
