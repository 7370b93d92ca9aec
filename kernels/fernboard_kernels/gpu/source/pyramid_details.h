// Version 2's maps, and chroma from luma (pyramid/transform.py). Both add to the stored details.

// A map's patch is copied to shared memory in whole items, and then lies somewhere within them.
#define COPY_ACROSS 3
#define COPY_DOWN 4
#define COPY_STRIDE (8 * COPY_ACROSS)
#define COPY_SAMPLES (COPY_STRIDE * 4 * COPY_DOWN)
#define MAPS_AT_ONCE 16

typedef struct {
    int word;
    int x, y;       // its range's first node, in the window
    int left, top;  // its patch, in what the step above has made
} Mapping;

// Does geometry.patch_corners along one axis.
FUNCTION int patch_corner(int node, int place, int start, int length, int side) {
    const int first = HELD(start + node - LEAD, 0, side - SEARCH_SIDE);
    return HELD(first + place - start, 0, length - PATCH);
}

FUNCTION Mapping mapping_of(const GLOBAL Doubling *step, int left, int top, int word) {
    Mapping map;
    map.word = word;
    map.x = left + word / IS_MAP % RANGES_ACROSS * RANGE;
    map.y = top + word / IS_MAP / RANGES_ACROSS * RANGE;
    map.left = step->x + patch_corner(map.x, word >> 6 & 7, step->left, step->width, step->level_width);
    map.top = step->y + patch_corner(map.y, word >> 9 & 7, step->top, step->height, step->level_height);
    return map;
}

// Fills one item of a patch's copy. A level that is never stored is made from the one above.
FUNCTION void copy_item(const Work *work, const GLOBAL Doubling *step, bool is_stored, Mapping map,
                        int item, LOCAL i16 *copy) {
    const int column = item % COPY_ACROSS, row = item / COPY_ACROSS;
    const int x = (map.left / 8 + column) * 8, y = (map.top / 4 + row) * 4;
    if (x >= map.left + PATCH || y >= map.top + PATCH) return;
    Rows rows;
    if (is_stored) {
        const Samples made = made_by(step + 1, work->guides);
        const GLOBAL i16 *at = sample_at(made, 0, x, y);
        rows = rows_of(load_eight(GLOBAL, at), load_eight(GLOBAL, at + made.stride),
                       load_eight(GLOBAL, at + 2 * made.stride), load_eight(GLOBAL, at + 3 * made.stride));
    } else {
        const Level above = level_of(work, step + 1);
        rows = doubled_from_global(&above, means_of(step + 1, work->guides), 0, x / 2, y / 2);
    }
    STORE_ROWS(LOCAL, copy + 4 * row * COPY_STRIDE + 8 * column, COPY_STRIDE, rows);
}

typedef struct { Four low, high; } Split;

// Splits four lines at once. Each has six values: a cell of two, between its neighbours.
FUNCTION Split split(Four a, Four b, Four c, Four d, Four e, Four f, int slope) {
    Split halves;
    halves.low = (c + d + 1) >> 1;
    halves.high = held(c - halves.low - MULTIPLY(slope, ((a + b + 1) >> 1) - ((e + f + 1) >> 1)));
    return halves;
}

FUNCTION Split split_columns(const LOCAL i16 *at, int slope) {
    return split(load_anywhere(at), load_anywhere(at + COPY_STRIDE),
                 load_anywhere(at + 2 * COPY_STRIDE), load_anywhere(at + 3 * COPY_STRIDE),
                 load_anywhere(at + 4 * COPY_STRIDE), load_anywhere(at + 5 * COPY_STRIDE), slope);
}

// Splits a row of twelve values.
FUNCTION Split split_row(Four p, Four q, Four r, int slope) {
    return split(four(p.x, p.z, q.x, q.z), four(p.y, p.w, q.y, q.w), four(p.z, q.x, q.z, r.x),
                 four(p.w, q.y, q.w, r.y), four(q.x, q.z, r.x, r.z), four(q.y, q.w, r.y, r.w), slope);
}

FUNCTION void add_details(GLOBAL i16 *at, int stride, Four more) {
    const Four sums = held(four(at[0], at[stride], at[2 * stride], at[3 * stride]) + more);
    at[0] = sums.x, at[stride] = sums.y, at[2 * stride] = sums.z, at[3 * stride] = sums.w;
}

// Adds the details of one row of a map's domain to the row or the column that it is turned into.
FUNCTION void map_row(const Work *work, const GLOBAL Doubling *step, Mapping map, int row,
                      const LOCAL i16 *copy) {
    const LOCAL i16 *at = copy + (map.top % 4 + 2 * row) * COPY_STRIDE + map.left % 8;
    const int slope = smooth_planes(work, step) % 2 * SLOPE, isometry = map.word >> 3;
    const Split p = split_columns(at, slope), q = split_columns(at + 4, slope);
    const Split r = split_columns(at + 8, slope);
    const Split lows = split_row(p.low, q.low, r.low, slope);
    const Split highs = split_row(p.high, q.high, r.high, slope);

    const int quarters = map.word & 4 ? -1 - (map.word & 3) : 1 + (map.word & 3);
    const int scale = quarters * (UNIT_SCALE / 4);
    const int sign_x = isometry & FLIP_X ? -1 : 1, sign_y = isometry & FLIP_Y ? -1 : 1;
    const int along = isometry & TRANSPOSE ? RANGE : 1, between = isometry & TRANSPOSE ? 1 : RANGE;
    const int band = isometry & TRANSPOSE ? BAND : 0;
    const u32 entry = index_of(work, step, 0)[map.y / RANGE * step->ranges_across + map.x / RANGE];
    GLOBAL i16 *first = details_at(work->memory, entry) + (sign_x < 0 ? RANGE - 1 : 0) * along +
                        (sign_y < 0 ? RANGE - 1 - row : row) * between;
    add_details(first + band, sign_x * along, MULTIPLY(sign_x * scale, lows.high));
    add_details(first + BAND - band, sign_x * along, MULTIPLY(sign_y * scale, highs.low));
    add_details(first + 2 * BAND, sign_x * along, MULTIPLY(sign_x * sign_y * scale, highs.high));
}

// Adds to the details of Cb or Cr in the range at a node. A range is in up to 2x2 blocks.
FUNCTION void borrow_range(const Work *work, const GLOBAL Doubling *step, int plane, int x, int y) {
    const int number = y / RANGE * step->ranges_across + x / RANGE;
    const u32 luma = index_of(work, step, 0)[number];
    if (!luma) return;
    const int shift = BLOCK_LEVEL - step->level;
    const int left = (step->left + x) >> shift, right = (step->left + x + 2) >> shift;
    const GLOBAL i8 *upper = blocks_of(work, step, plane, y);
    const GLOBAL i8 *lower = blocks_of(work, step, plane, min(y + 2, step->height - 1));
    const int a = upper[left], b = upper[right], c = lower[left], d = lower[right];
    if (!(a | b | c | d)) return;
    GLOBAL u32 *entry = index_of(work, step, plane) + number;
    const GLOBAL i16 *given = details_at(work->memory, luma);
    const GLOBAL i16 *stored = details_at(work->memory, *entry);
    *entry = first_entry(work, step, plane) + (u32)number * RANGE_SECTORS;
    GLOBAL i16 *sums = details_at(work->memory, *entry);
    UNROLLED for (int n = 0; n < 3 * BAND; n += RANGE) {
        const Four gains = (n % BAND < BAND / 2 ? four(a, a, b, b) : four(c, c, d, d));
        const Four taken = MULTIPLY(gains * (UNIT_SCALE >> GAIN_BITS), load_four(GLOBAL, given + n));
        store_four(GLOBAL, sums + n, held(load_four(GLOBAL, stored + n) + taken));
    }
}

// Completes the details of a step. A group takes a tile.
KERNEL pyramid_details(const GLOBAL u8 *RESTRICT inbox, GLOBAL u8 *memory, i32 number, i32 run) {
    SHARED i16 copies[MAPS_AT_ONCE * COPY_SAMPLES] ALIGNED(ALIGNMENT);
    const Work work = work_for(inbox, memory, group_in_grid(Z), run);
    const GLOBAL Doubling *step = step_of(&work, min(number, work.program->steps));
    const int tile = group_in_grid(X);
    const bool has_work = tile < step->tiles;
    const int left = tile % max(step->tiles_wide, 1) * TILE_WIDTH;
    const int top = tile / max(step->tiles_wide, 1) * TILE_HEIGHT;
    const GLOBAL i32 *maps = maps_of(&work, step, has_work ? tile : 0);
    const int count = has_work && step->has_maps ? maps[0] : 0;
    const bool is_stored = number + 1 >= work.program->fused;
    for (int first = 0; first < count; first += MAPS_AT_ONCE) {
        const int some = min(count - first, MAPS_AT_ONCE), items = COPY_ACROSS * COPY_DOWN;
        EACH_ITEM(item, some * items) {
            const Mapping map = mapping_of(step, left, top, maps[1 + first + item / items]);
            copy_item(&work, step, is_stored, map, item % items, copies + item / items * COPY_SAMPLES);
        }
        group_barrier();
        EACH_ITEM(item, some * RANGE) {
            const Mapping map = mapping_of(step, left, top, maps[1 + first + item / RANGE]);
            map_row(&work, step, map, item % RANGE, copies + item / RANGE * COPY_SAMPLES);
        }
        group_barrier();
    }
    EACH_ITEM(item, has_work && work.program->planes >= 3 && step->level < BLOCK_LEVEL ? 2 * RANGES : 0) {
        const int x = left + item % RANGES_ACROSS * RANGE;
        const int y = top + item % RANGES / RANGES_ACROSS * RANGE;
        if (x < step->width && y < step->height) borrow_range(&work, step, 1 + item / RANGES, x, y);
    }
}
