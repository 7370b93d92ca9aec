// Version 2's maps (pyramid/transform.py), which add to the stored details of the first plane.

// A map's patch is copied to shared memory in whole items, and then lies somewhere within them.
#define COPY_ACROSS 3
#define COPY_DOWN 4
#define COPY_STRIDE (8 * COPY_ACROSS)
#define COPY_SAMPLES (COPY_STRIDE * 4 * COPY_DOWN)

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
                       load_eight(GLOBAL, at + 2 * made.stride),
                       load_eight(GLOBAL, at + 3 * made.stride));
    } else {
        const Level above = level_of(work, step + 1);
        const Spot spot = spot_at(&above, x / 2, y / 2);
        rows = doubled_from_global(&above, means_of(step + 1, work->guides), 0, spot,
                                   stored_details(&above, 0, spot));
    }
    STORE_ROWS(LOCAL, copy + 4 * row * COPY_STRIDE + 8 * column, COPY_STRIDE, rows);
}

typedef struct {
    Four low, high;
} Split;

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
                 four(p.w, q.y, q.w, r.y), four(q.x, q.z, r.x, r.z), four(q.y, q.w, r.y, r.w),
                 slope);
}

FUNCTION void add_details(GLOBAL i16 *at, int stride, Four more) {
    const Four sums = held(four(at[0], at[stride], at[2 * stride], at[3 * stride]) + more);
    at[0] = sums.x, at[stride] = sums.y, at[2 * stride] = sums.z, at[3 * stride] = sums.w;
}

// Adds the details of one row of a map's domain to the row or the column that it is turned into.
FUNCTION void map_row(const Work *work, const GLOBAL Doubling *step, Mapping map, int row,
                      const LOCAL i16 *copy) {
    const LOCAL i16 *at = copy + (map.top % 4 + 2 * row) * COPY_STRIDE + map.left % 8;
    const int slope = smooth_planes(work, step) % 2 * SLOPE, isometry = map.turn >> 3;
    const Split p = split_columns(at, slope), q = split_columns(at + 4, slope);
    const Split r = split_columns(at + 8, slope);
    const Split lows = split_row(p.low, q.low, r.low, slope);
    const Split highs = split_row(p.high, q.high, r.high, slope);

    const int quarters = map.turn & 4 ? -1 - (map.turn & 3) : 1 + (map.turn & 3);
    const int scale = quarters * (UNIT_SCALE / 4);
    const int sign_x = isometry & FLIP_X ? -1 : 1, sign_y = isometry & FLIP_Y ? -1 : 1;
    const int along = isometry & TRANSPOSE ? RANGE : 1, between = isometry & TRANSPOSE ? 1 : RANGE;
    const int band = isometry & TRANSPOSE ? BAND : 0;
    GLOBAL i16 *first = details_at(work->memory, map.entry) + (sign_x < 0 ? RANGE - 1 : 0) * along +
                        (sign_y < 0 ? RANGE - 1 - row : row) * between;
    add_details(first + band, sign_x * along, MULTIPLY(sign_x * scale, lows.high));
    add_details(first + BAND - band, sign_x * along, MULTIPLY(sign_y * scale, highs.low));
    add_details(first + 2 * BAND, sign_x * along, MULTIPLY(sign_x * sign_y * scale, highs.high));
}

// Does the maps of a step. A picture's groups take turns at its list.
KERNEL pyramid_maps(const GLOBAL u8 *RESTRICT inbox, GLOBAL u8 *memory, i32 number, i32 run,
                    i32 groups) {
    SHARED i16 copies[MAPS_AT_ONCE * COPY_SAMPLES] ALIGNED(ALIGNMENT);
    const Work work = work_for(inbox, memory, group_in_grid(Z), run);
    const GLOBAL Doubling *step = step_of(&work, min(number, work.program->steps));
    const GLOBAL Mapping *maps = maps_of(&work, step);
    const int count = step->has_maps ? *map_count(&work, step) : 0, items = COPY_ACROSS * COPY_DOWN;
    const bool is_stored = number + 1 >= work.program->fused;
    for (int first = group_in_grid(X) * MAPS_AT_ONCE; first < count;
         first += groups * MAPS_AT_ONCE) {
        const int some = min(count - first, MAPS_AT_ONCE);
        EACH_ITEM(item, some * items) {
            const Mapping map = load_whole(maps + first + item / items);
            copy_item(&work, step, is_stored, map, item % items,
                      copies + item / items * COPY_SAMPLES);
        }
        group_barrier();
        EACH_ITEM(item, some * RANGE) {
            const Mapping map = load_whole(maps + first + item / RANGE);
            map_row(&work, step, map, item % RANGE, copies + item / RANGE * COPY_SAMPLES);
        }
        group_barrier();
    }
}
