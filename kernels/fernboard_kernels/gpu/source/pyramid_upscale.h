// Fractal upscaling (pyramid/local_maps.py). A group doubles an area of one plane, from a copy in
// shared memory. An item is SOME samples in a row: one, or on a CPU a vector of them.

#ifdef IS_CPU
#define SOME 8
typedef Eight Some;
#define some all_eight
#define load_some(address) vload8(0, address)
#define store_some(address, values) vstore8(values, 0, address)
#define times(scale, values) scaled(some(2 * (scale)), values)
#define weighted scaled
#define word_sum add_sat
#define word_difference sub_sat
// Writes the samples that some nodes give in a row, which has room for 4 or more of them.
FUNCTION void store_pairs(GLOBAL i16 *at, int room, Some even, Some odd) {
    store_eight(GLOBAL, at, first_in_turns(even, odd));
    if (room > 4) store_eight(GLOBAL, at + 8, last_in_turns(even, odd));
}
#else
#define SOME 1
typedef int Some;
#define some(value) (value)
#define load_some(address) ((int)*(address))
#define store_some(address, value) (*(address) = (value))
#define times(scale, value) (((scale) * (value) + UNIT_SCALE / 2) >> SCALE_BITS)
#define weighted(twice, value) (((twice) * (value) + UNIT_SCALE) >> (SCALE_BITS + 1))
#define word_sum(a, b) HELD((a) + (b), -32768, 32767)
#define word_difference(a, b) HELD((a) - (b), -32768, 32767)
FUNCTION void store_pairs(GLOBAL i16 *at, int room, Some even, Some odd) {
    at[0] = even, at[1] = odd;
}
#endif

// Of both arrays in shared memory. A cell is kept at the place of its first sample.
#define PLANE_STRIDE (AREA_WIDTH + 16)
#define PLANE_ROWS (AREA_HEIGHT + 2 * REACH)
#define NEAR(at, down, across) load_some((at) + (down) * PLANE_STRIDE + (across))

FUNCTION Some magnitude(Some v) { return max(v, -v); }
FUNCTION Some within(Some v, Some most) { return HELD(v, -most, most); }

typedef struct {
    Some across, down, diagonal;
} Bands;

// Returns the blend of the details of a sample's four domains.
FUNCTION Bands found_details(const LOCAL i16 *at, const LOCAL i16 *cells) {
    const Some own = NEAR(at, 0, 0);
    const Some left = times(RANGE_SCALE, NEAR(at, 0, -1) - own);
    const Some right = times(RANGE_SCALE, NEAR(at, 0, 1) - own);
    const Some up = times(RANGE_SCALE, NEAR(at, -1, 0) - own);
    const Some down = times(RANGE_SCALE, NEAR(at, 1, 0) - own);
    const Some contrast = magnitude(left) + magnitude(right) + magnitude(up) + magnitude(down);
    const Some rate = some(2 * TOP_RATE) - min(contrast, some(MOST_CONTRAST)) * some(8);
    Bands total;
    total.across = total.down = total.diagonal = some(0);
    UNROLLED for (int domain = 0; domain < 4; domain++) {
        const int y = (domain >> 1) - 1, x = (domain & 1) - 1;
        const Some mean = NEAR(cells, y, x), west = NEAR(cells, y, x - 2);
        const Some east = NEAR(cells, y, x + 2), north = NEAR(cells, y - 2, x);
        const Some south = NEAR(cells, y + 2, x);
        const Some error = magnitude(left + mean - west) + magnitude(right + mean - east) +
                           magnitude(up + mean - north) + magnitude(down + mean - south);
        const Some fit = HELD(contrast + contrast - error, some(0), some(MOST_FIT));
        const Some weight = weighted(rate, fit * some(8));
        const Some upper = times(CELL_SCALE, NEAR(at, y, x) - NEAR(at, y, x + 1));
        const Some lower = times(CELL_SCALE, NEAR(at, y + 1, x) - NEAR(at, y + 1, x + 1));
        const Some top = times(CELL_SCALE, NEAR(at, y, x) + NEAR(at, y, x + 1));
        total.across += weighted(((upper + lower) * some(8) + east - west) * some(2), weight);
        total.down += weighted(((top + top - mean) * some(8) + south - north) * some(2), weight);
        total.diagonal += weighted((upper - lower) * some(20), weight);
    }
    return total;
}

// Returns the detail that a line of samples predicts, which are so far apart.
FUNCTION Some predicted_slope(const LOCAL i16 *at, int step, bool is_first) {
    const Some before = load_some(at - step), own = load_some(at), after = load_some(at + step);
    const Some room = max(min(max(before, after) - own, own - min(before, after)), some(0));
    const Some most = (room + some(is_first ? FIRST_LEEWAY : LATER_LEEWAY)) * some(2);
    const Some difference = before - after, limited = within(difference, most);
    if (!is_first) return times(LATER_NEAR, difference) + times(LATER_LIMITED, limited);
    return times(FIRST_NEAR, difference) + times(FIRST_LIMITED, limited) -
           times(FIRST_FAR, load_some(at - 2 * step) - load_some(at + 2 * step));
}

FUNCTION Some pull(Some own, Some one, Some other) {
    return (HELD(own + own, min(one, other), max(one, other)) >> 1) - own;
}

FUNCTION Some fitted(Some detail, Some mean, Some low, Some high) {
    return within(detail, min(high - mean, mean - low));
}

FUNCTION void upscale_item(const LOCAL i16 *at, const LOCAL i16 *cells, bool is_first,
                           GLOBAL i16 *target, i64 stride, int room) {
    const Bands found = found_details(at, cells);
    const Some own = NEAR(at, 0, 0), left = NEAR(at, 0, -1), right = NEAR(at, 0, 1);
    const Some up = NEAR(at, -1, 0), a = NEAR(at, -1, -1), b = NEAR(at, -1, 1);
    const Some down = NEAR(at, 1, 0), c = NEAR(at, 1, -1), d = NEAR(at, 1, 1);
    Some h = found.across + predicted_slope(at, 1, is_first);
    Some v = found.down + predicted_slope(at, PLANE_STRIDE, is_first);
    const Some twist = found.diagonal + times(TWIST, a - b) - times(TWIST, c - d);
    Some low = min(min(min(left, right), min(up, down)), min(min(min(a, b), min(c, d)), own));
    Some high = max(max(max(left, right), max(up, down)), max(max(max(a, b), max(c, d)), own));
    Some mean = own + times(is_first ? FIRST_AXES : LATER_AXES, pull(own, left + right, up + down)) +
                times(is_first ? FIRST_DIAGONALS : LATER_DIAGONALS, pull(own, a + d, b + c));
    if (is_first) {
        const Some pit = max(max(min(left, right), min(up, down)) - own, some(0));
        const Some peak = max(own - min(max(left, right), max(up, down)), some(0));
        low = max(low - times(PEAK_SCALE, pit), some(-SAMPLE_LIMIT));
        high = min(high + times(PEAK_SCALE, peak), some(SAMPLE_LIMIT));
        const Some most = some(MOST_CALMED);
        mean += times(CALMING, within(left - own, most) + within(right - own, most) +
                                   within(up - own, most) + within(down - own, most)) +
                times(CRISPING, own - ((NEAR(at, 0, -2) + NEAR(at, 0, 2)) >> 1)) +
                times(CRISPING, own - ((NEAR(at, -2, 0) + NEAR(at, 2, 0)) >> 1));
        mean = HELD(mean, low, high);
        h = fitted(h, mean, low, high), v = fitted(v, mean, low, high);
    }
    const Some even = word_sum(mean, h), odd = word_difference(mean, h);
    Some p = word_sum(v, twist), q = word_difference(v, twist);
    if (is_first) p = fitted(p, even, low, high), q = fitted(q, odd, low, high);
    store_pairs(target, room, HELD(word_sum(even, p), low, high), HELD(word_sum(odd, q), low, high));
    store_pairs(target + stride, room, HELD(word_difference(even, p), low, high),
                HELD(word_difference(odd, q), low, high));
}

AREA_KERNEL pyramid_upscale(const GLOBAL u8 *RESTRICT inbox, GLOBAL u8 *memory, i32 number,
                            i32 run) {
    SHARED i16 copy[PLANE_STRIDE * PLANE_ROWS] ALIGNED(ALIGNMENT);
    SHARED i16 cells[PLANE_STRIDE * PLANE_ROWS] ALIGNED(ALIGNMENT);
    const Work work = work_for(inbox, memory, group_in_grid(Z), run);
    if (number >= work.program->found) return;
    const GLOBAL Doubling *step = step_of(&work, number);
    const int planes = work.program->planes, width = step->width, height = step->height;
    const int plane = group_in_grid(X) % planes, area = group_in_grid(X) / planes;
    const int across = (width + AREA_WIDTH - 1) / AREA_WIDTH;
    const int left = area % across * AREA_WIDTH, top = area / across * AREA_HEIGHT;
    if (top >= height) return;
    const int rows = min(height - top, AREA_HEIGHT), columns = min(width - left, AREA_WIDTH);
    const Samples source = means_of(step, work.levels), target = made_by(step, work.levels);
    EACH_ITEM(item, PLANE_STRIDE / SOME * (rows + 2 * REACH)) {
        const int x = left + (int)(item % (PLANE_STRIDE / SOME)) * SOME - REACH;
        const int y = top + (int)(item / (PLANE_STRIDE / SOME)) - REACH;
        const GLOBAL i16 *row = sample_at(source, plane, 0, HELD(y, 0, height - 1));
        if (x >= 0 && x + SOME <= width) store_some(copy + item * SOME, load_some(row + x));
        else for (int n = 0; n < SOME; n++) copy[item * SOME + n] = row[HELD(x + n, 0, width - 1)];
    }
    group_barrier();
    EACH_ITEM(item, PLANE_STRIDE / SOME * (rows + 2 * REACH - 1) - 1) {
        const LOCAL i16 *at = copy + item * SOME;
        store_some(cells + item * SOME, times(CELL_SCALE, NEAR(at, 0, 0) + NEAR(at, 0, 1)) +
                                            times(CELL_SCALE, NEAR(at, 1, 0) + NEAR(at, 1, 1)));
    }
    group_barrier();
    EACH_ITEM(item, AREA_WIDTH / SOME * rows) {
        const int x = item % (AREA_WIDTH / SOME) * SOME, y = item / (AREA_WIDTH / SOME);
        const int room = ((columns + 3) & -4) - x, place = (y + REACH) * PLANE_STRIDE + x + REACH;
        GLOBAL i16 *at = sample_at(target, plane, 2 * (left + x), 2 * (top + y));
        if (room > 0)
            upscale_item(copy + place, cells + place, step->level == 0, at, target.stride, room);
    }
}
