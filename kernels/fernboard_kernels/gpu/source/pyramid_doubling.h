// Version 2's smooth doubling (pyramid/transform.py). An item is 4x2 nodes. An Eight holds one
// value for each of them, in raster order; or else a row of the 8x4 samples that they give.

#define ITEMS_ACROSS (AREA_WIDTH / 4)

typedef struct {
    Eight a, b, c, d;
} Rows;

FUNCTION Rows rows_of(Eight a, Eight b, Eight c, Eight d) {
    Rows rows;
    rows.a = a, rows.b = b, rows.c = c, rows.d = d;
    return rows;
}

FUNCTION Eight held_eight(Eight samples) {
    return HELD(samples, all_eight(-SAMPLE_LIMIT), all_eight(SAMPLE_LIMIT));
}

// What an item needs to know of its step, in registers.
typedef struct {
    GLOBAL u8 *memory;
    const GLOBAL u32 *index;
    const GLOBAL i8 *gains;  // of Cb, from the block of the window's first node
    int width, height, ranges, ranges_across;
    int has_details;                                     // all ones, or 0
    int smooth;                                          // a bit for each plane
    int borrows, block_shift, block_stride, block_size;  // whether chroma takes from luma, and how
} Level;

FUNCTION Level level_of(const Work *work, const GLOBAL Doubling *step) {
    Level level;
    level.width = step->width, level.height = step->height, level.memory = work->memory;
    level.index = index_of(work, step, 0), level.has_details = -(step->level > 0);
    level.ranges = step->ranges, level.ranges_across = step->ranges_across;
    level.smooth = smooth_planes(work, step);
    level.borrows = step->level > 0 && step->level < BLOCK_LEVEL;
    level.block_shift = HELD(BLOCK_LEVEL - step->level, 0, BLOCK_LEVEL);
    level.block_stride = step->block_stride, level.block_size = step->block_size;
    const int row = step->top >> level.block_shift, column = step->left >> level.block_shift;
    level.gains = (const GLOBAL i8 *)work->cleared +
                  (level.borrows ? step->block_size + row * step->block_stride + column : 0);
    return level;
}

// Where an item's neighbours are. The edges of a window repeat.
typedef struct {
    Eight has_left, has_right;  // all ones, for each node that has such a neighbour
    int x, y, range;            // its first node, and its range's number
    int west, east;             // the items to its sides, in nodes from its own; 0 at an edge
    int north, lower, south;  // rows, likewise: the one above it, its second, and the one below it
} Spot;

FUNCTION Spot spot_at(const Level *level, int x, int y) {
    const Eight columns = eight(0, 1, 2, 3, 0, 1, 2, 3);
    const int rows_below = level->height - 1 - y;
    Spot spot;
    spot.x = x, spot.y = y;
    spot.west = x > 0 ? -4 : 0, spot.east = x + 4 < level->width ? 4 : 0;
    spot.north = -(y > 0), spot.lower = min(rows_below, 1), spot.south = min(rows_below, 2);
    spot.has_left = (all_eight(-min(x, 1)) - columns) >> 15;
    spot.has_right = (columns - all_eight(min(level->width - 1 - x, 4))) >> 15;
    spot.range = (y >> 2) * level->ranges_across + (x >> 2);
    return spot;
}

// Returns the entry of the range that has the node at so many columns and rows from an item.
FUNCTION u32 entry_near(const Level *level, int plane, Spot spot, int x, int y) {
    const int range = spot.range + (((spot.y & 2) + y) >> 2) * level->ranges_across + (x >> 2);
    return level->index[(plane * level->ranges + range) & level->has_details];
}

// Returns that node's row of H.
FUNCTION const GLOBAL i16 *details_near(const Level *level, int plane, Spot spot, int x, int y) {
    return details_at(level->memory, entry_near(level, plane, spot, x, y)) +
           (((spot.y & 2) + y) & 3) * RANGE;
}

// Two rows of an item, and of the items to its sides.
typedef struct {
    Eight west, own, east;
} Lines;

FUNCTION Lines lines_of(Eight west, Eight own, Eight east) {
    Lines lines;
    lines.west = west, lines.own = own, lines.east = east;
    return lines;
}

// What doubling an item takes: H of its nodes moved up a row and moved down, V, and D.
typedef struct {
    Eight upper, lower;
    Lines down;
    Eight diagonal;
} Details;

FUNCTION Details stored_details(const Level *level, int plane, Spot spot) {
    const GLOBAL i16 *own = details_near(level, plane, spot, 0, 0);
    const GLOBAL i16 *north = details_near(level, plane, spot, 0, spot.north);
    const GLOBAL i16 *south = details_near(level, plane, spot, 0, spot.south);
    const GLOBAL i16 *west = details_near(level, plane, spot, spot.west, 0);
    const GLOBAL i16 *east = details_near(level, plane, spot, spot.east, 0);
    Details details;
    details.upper = load_halves(GLOBAL, north, own);
    details.lower = load_halves(GLOBAL, own + spot.lower * RANGE, south);
    details.down = lines_of(load_eight(GLOBAL, west + BAND), load_eight(GLOBAL, own + BAND),
                            load_eight(GLOBAL, east + BAND));
    details.diagonal = load_eight(GLOBAL, own + 2 * BAND);
    return details;
}

FUNCTION Eight with_luma(Eight stored, Eight luma, Eight twice_gains) {
    return held_eight(stored + scaled(twice_gains, luma));
}

FUNCTION i16 twice_gain(const GLOBAL i8 *gain) { return *gain * (2 * UNIT_SCALE >> GAIN_BITS); }

FUNCTION bool has_luma(const Level *level, Spot spot) {
    return entry_near(level, 0, spot, 0, spot.north) | entry_near(level, 0, spot, spot.west, 0) |
           entry_near(level, 0, spot, 0, 0) | entry_near(level, 0, spot, spot.east, 0) |
           entry_near(level, 0, spot, 0, spot.south);
}

// Adds to the details of Cb or Cr. A block is two nodes wide and high, or more.
FUNCTION Details with_borrowed(const Level *level, int plane, Spot spot, Details own) {
    const Details luma = stored_details(level, 0, spot);
    const int shift = level->block_shift, stride = level->block_stride;
    const GLOBAL i8 *gains = level->gains + (plane - 1) * level->block_size;
    const GLOBAL i8 *row = gains + (spot.y >> shift) * stride;
    const GLOBAL i8 *north = gains + ((spot.y + spot.north) >> shift) * stride;
    const GLOBAL i8 *south = gains + ((spot.y + spot.south) >> shift) * stride;
    const int left = spot.x >> shift, right = (spot.x + 2) >> shift;
    const i16 a = twice_gain(north + left), b = twice_gain(north + right);
    const i16 c = twice_gain(row + left), d = twice_gain(row + right);
    const i16 e = twice_gain(south + left), f = twice_gain(south + right);
    const Eight middle = eight(c, c, d, d, c, c, d, d);
    const Eight west = all_eight(twice_gain(row + ((spot.x + spot.west / 4) >> shift)));
    const Eight east = all_eight(twice_gain(row + ((spot.x + spot.east) >> shift)));
    own.upper = with_luma(own.upper, luma.upper, eight(a, a, b, b, c, c, d, d));
    own.lower = with_luma(own.lower, luma.lower, eight(c, c, d, d, e, e, f, f));
    own.down = lines_of(with_luma(own.down.west, luma.down.west, west),
                        with_luma(own.down.own, luma.down.own, middle),
                        with_luma(own.down.east, luma.down.east, east));
    own.diagonal = with_luma(own.diagonal, luma.diagonal, middle);
    return own;
}

FUNCTION Details details_of(const Level *level, int plane, int planes, Spot spot) {
    Details details = stored_details(level, plane, spot);
    if (planes >= 3 && (plane == 1 || plane == 2) && level->borrows && has_luma(level, spot))
        details = with_borrowed(level, plane, spot, details);
    return details;
}

typedef struct {
    Eight even, odd;
} Columns;

FUNCTION Columns doubled_across(Lines lines, Eight details, Spot spot, Eight twice_slope) {
    const Eight w = lines.west, own = lines.own, e = lines.east;
    const Eight left = eight(w.s3, own.s0, own.s1, own.s2, w.s7, own.s4, own.s5, own.s6);
    const Eight right = eight(own.s1, own.s2, own.s3, e.s0, own.s5, own.s6, own.s7, e.s4);
    const Eight difference = ((left - own) & spot.has_left) + ((own - right) & spot.has_right);
    const Eight side = scaled(twice_slope, difference) + details;
    Columns columns;
    columns.even = own + side, columns.odd = own - side;
    return columns;
}

// Doubles an item's even or odd columns down. Returns the upper samples and the lower as a and b.
FUNCTION Rows doubled_down(Eight above, Eight below, Eight details, Eight twice_slope) {
    const Eight own =
        eight(above.s4, above.s5, above.s6, above.s7, below.s0, below.s1, below.s2, below.s3);
    const Eight side = scaled(twice_slope, sub_sat(above, below)) + details;
    return rows_of(held_eight(add_sat(own, side)), held_eight(sub_sat(own, side)), own, own);
}

FUNCTION Eight first_in_turns(Eight p, Eight q) {
    return eight(p.s0, q.s0, p.s1, q.s1, p.s2, q.s2, p.s3, q.s3);
}
FUNCTION Eight last_in_turns(Eight p, Eight q) {
    return eight(p.s4, q.s4, p.s5, q.s5, p.s6, q.s6, p.s7, q.s7);
}

// The means are those of the item's nodes, moved up a row, and moved down.
FUNCTION Rows doubled(const Level *level, int plane, Spot spot, Details details, Lines upper,
                      Lines lower) {
    const Eight twice_slope = all_eight((level->smooth >> plane & 1) * 2 * SLOPE);
    const Columns above = doubled_across(upper, details.upper, spot, twice_slope);
    const Columns below = doubled_across(lower, details.lower, spot, twice_slope);
    const Columns highs = doubled_across(details.down, details.diagonal, spot, twice_slope);
    const Rows even = doubled_down(above.even, below.even, highs.even, twice_slope);
    const Rows odd = doubled_down(above.odd, below.odd, highs.odd, twice_slope);
    return rows_of(first_in_turns(even.a, odd.a), first_in_turns(even.b, odd.b),
                   last_in_turns(even.a, odd.a), last_in_turns(even.b, odd.b));
}

// OpenCL 1.2 has no pointer to either kind of memory, so these are macros.
#define LINES(space, first, second, spot)                               \
    lines_of(load_halves(space, first + spot.west, second + spot.west), \
             load_halves(space, first, second),                         \
             load_halves(space, first + spot.east, second + spot.east))
#define DOUBLED(level, plane, spot, details, space, at, stride)                            \
    doubled(level, plane, spot, details, LINES(space, at + spot.north * stride, at, spot), \
            LINES(space, at + spot.lower * stride, at + spot.south * stride, spot))
#define STORE_ROWS(space, at, stride, rows)                                   \
    (store_eight(space, at, rows.a), store_eight(space, at + stride, rows.b), \
     store_eight(space, at + 2 * stride, rows.c), store_eight(space, at + 3 * stride, rows.d))

// Levels in global memory, from the first node of a step's window or the first sample that it
// makes.
typedef struct {
    GLOBAL i16 *first;
    i64 size, stride;  // of a plane, and of a row
} Samples;

// Rusticl 22 miscompiles a change to one field of a Samples that a function has returned.
FUNCTION Samples samples_from(const GLOBAL Doubling *step, GLOBAL i16 *levels, int x, int y) {
    Samples samples;
    samples.first = levels + step->target + (i64)y * step->target_stride + x;
    samples.size = step->target_size, samples.stride = step->target_stride;
    return samples;
}

FUNCTION Samples made_by(const GLOBAL Doubling *step, GLOBAL i16 *levels) {
    return samples_from(step, levels, 0, 0);
}

FUNCTION Samples means_of(const GLOBAL Doubling *step, GLOBAL i16 *levels) {
    return samples_from(step + 1, levels, step->x, step->y);
}

FUNCTION GLOBAL i16 *sample_at(Samples samples, int plane, int x, int y) {
    return samples.first + plane * samples.size + y * samples.stride + x;
}

FUNCTION Rows doubled_from_global(const Level *level, Samples means, int plane, Spot spot,
                                  Details details) {
    const GLOBAL i16 *at = sample_at(means, plane, spot.x, spot.y);
    return DOUBLED(level, plane, spot, details, GLOBAL, at, means.stride);
}

// Doubles the items of every plane in some columns and rows of nodes, within global memory.
FUNCTION void double_area(const Work *work, const GLOBAL Doubling *step, int left, int top) {
    const Level level = level_of(work, step);
    const int planes = work->program->planes, is_iterated = work->program->copy != 0;
    const Samples guides = means_of(step, work->guides), means = means_of(step, work->levels);
    const Samples target = made_by(step, work->levels);
    EACH_ITEM(item, ITEMS_ACROSS * ((min(level.height - top, AREA_HEIGHT) + 1) / 2)) {
        const int x = left + item % ITEMS_ACROSS * 4, y = top + item / ITEMS_ACROSS * 2;
        if (x >= level.width) continue;
        const Spot spot = spot_at(&level, x, y);
        for (int plane = 0; plane < planes; plane++) {
            const Details details = details_of(&level, plane, planes, spot);
            Rows rows = doubled_from_global(&level, guides, plane, spot, details);
            if (is_iterated) {  // transform.shifted
                const GLOBAL i16 *now = sample_at(means, plane, x, y);
                const GLOBAL i16 *before = sample_at(guides, plane, x, y);
                const i64 lower = (y + 1 < level.height) * means.stride;
                const Eight change = load_halves(GLOBAL, now, now + lower) -
                                     load_halves(GLOBAL, before, before + lower);
                const Eight first = first_in_turns(change, change),
                            last = last_in_turns(change, change);
                rows =
                    rows_of(held_eight(add_sat(rows.a, first)), held_eight(add_sat(rows.b, first)),
                            held_eight(add_sat(rows.c, last)), held_eight(add_sat(rows.d, last)));
            }
            GLOBAL i16 *at = sample_at(target, plane, 2 * x, 2 * y);
            STORE_ROWS(GLOBAL, at, target.stride, rows);
        }
    }
}

// Writes the root, and does the first steps, which are small. One group takes a picture, so a
// barrier does for a launch.
AREA_KERNEL pyramid_top(const GLOBAL u8 *RESTRICT inbox, GLOBAL u8 *memory, i32 run) {
    const Work work = work_for(inbox, memory, group_in_grid(Z), run);
    const int steps = work.program->steps;
    EACH_ITEM(plane, work.program->planes) {
        const GLOBAL u8 *root = head_of(&work, plane) + ROOT_AT;
        store_eight(GLOBAL, sample_at(made_by(step_of(&work, steps), work.levels), plane, 0, 0),
                    held_eight(all_eight((i16)(root[0] | root[1] << 8))));
    }
    for (int number = steps - 1; number >= steps - work.program->doubled; number--) {
        group_barrier();
        double_area(&work, step_of(&work, number), 0, 0);
    }
}

// Does one step. A group takes an area of nodes.
AREA_KERNEL pyramid_double(const GLOBAL u8 *RESTRICT inbox, GLOBAL u8 *memory, i32 number,
                           i32 run) {
    Work work = work_for(inbox, memory, group_in_grid(Z), run);
    const GLOBAL Program *program = work.program;
    if (number < program->fused + program->found || number >= program->steps - program->doubled)
        return;
    const GLOBAL Doubling *step = step_of(&work, number);
    if (step->level <= 0) work.guides = work.levels;  // so an iteration shifts it by nothing
    const int across = (step->width + AREA_WIDTH - 1) / AREA_WIDTH;
    double_area(&work, step, group_in_grid(X) % across * AREA_WIDTH,
                group_in_grid(X) / across * AREA_HEIGHT);
}
