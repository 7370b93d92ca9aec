// Version 2's last two steps, its resizing (reference.average) and its colour, in one kernel. A group
// makes a piece of the result, from a source of the last level that is in shared memory.

#define COLUMNS_SAMPLES (SOURCE_WIDTH * PIECE_HEIGHT)

// A piece's pixels along one axis, and the samples that they take.
typedef struct {
    const GLOBAL i32 *firsts;  // for each pixel of the result, from the first sample that is shown
    const GLOBAL i16 *weights;
    int taps, shown, start, end;
} Axis;

FUNCTION Axis axis_of(const Work *work, int axis, int pixels, int shown, int number) {
    const int side = work->program->piece[axis];
    Axis own;
    own.firsts = (const GLOBAL i32 *)(work->inbox + work->picture->taps[axis]);
    own.weights = (const GLOBAL i16 *)(own.firsts + pixels);
    own.taps = work->program->taps[axis], own.shown = shown;
    own.start = number * side, own.end = min(number * side + side, pixels);
    return own;
}

FUNCTION int first_sample(Axis axis, int pixel) {
    return axis.shown + axis.firsts[min(pixel, axis.end - 1)];
}

// Returns four pixels along an axis, in each of four lines. The lines are side by side in memory,
// where they start with the sample `origin`.
FUNCTION Tile averaged(const LOCAL i16 *lines, int stride, int origin, Axis axis, int pixel) {
#define TAPS(name, n)                                                                     \
    const LOCAL i16 *name = lines + (first_sample(axis, pixel + n) - origin) * stride;    \
    const GLOBAL i16 *name##_weights = axis.weights + min(pixel + n, axis.end - 1) * axis.taps
    TAPS(a, 0); TAPS(b, 1); TAPS(c, 2); TAPS(d, 3);
    Tile sums = flat_tile(UNIT_SCALE / 2);
    for (int tap = 0; tap < axis.taps; tap++) {
#define TAP(name) sums.name + load_four(LOCAL, name + tap * stride) * (int)name##_weights[tap]
        sums = tile_of(TAP(a), TAP(b), TAP(c), TAP(d));
    }
    EACH_ROW(sums, row >> SCALE_BITS);
    return turn_tile(sums, TRANSPOSE);
}

FUNCTION void make_source(const Work *work, Area area, const LOCAL i16 *means, LOCAL i16 *source,
                          int plane) {
    const GLOBAL Doubling *step = step_of(work, 0);
    const Level level = level_of(work, step);
    const int corner = means_corner(step, area), planes = work->program->planes;
    EACH_ITEM(item, ITEMS_ACROSS * ((area.bottom - area.top + 1) >> 1)) {
        const int x = item % ITEMS_ACROSS * 4, y = item / ITEMS_ACROSS * 2;
        if (area.left + x >= area.right) continue;
        const Spot spot = spot_at(&level, area.left + x, area.top + y);
        const Details details = details_of(&level, plane, planes, spot);
        const LOCAL i16 *at = means + (corner + spot.y * MEANS_STRIDE + spot.x);
        const Rows rows = DOUBLED(&level, plane, spot, details, LOCAL, at, MEANS_STRIDE);
        STORE_ROWS(LOCAL, source + 2 * (y * SOURCE_WIDTH + x), SOURCE_WIDTH, rows);
    }
}

// Resizes the source down. The result is transposed, so that the same code resizes it across.
FUNCTION void make_columns(Area area, Axis down, const LOCAL i16 *source, LOCAL i16 *columns) {
    EACH_ITEM(item, SOURCE_WIDTH / 4 * ((down.end - down.start + 3) >> 2)) {
        const int x = item % (SOURCE_WIDTH / 4) * 4, y = item / (SOURCE_WIDTH / 4) * 4;
        if (area.left + x / 2 >= area.right) continue;
        const Tile tile = averaged(source + x, SOURCE_WIDTH, 2 * area.top, down, down.start + y);
        LOCAL i16 *at = columns + x * PIECE_HEIGHT + y;
        store_four(LOCAL, at, tile.a), store_four(LOCAL, at + PIECE_HEIGHT, tile.b);
        store_four(LOCAL, at + 2 * PIECE_HEIGHT, tile.c);
        store_four(LOCAL, at + 3 * PIECE_HEIGHT, tile.d);
    }
}

FUNCTION Eight side_by_side(Four p, Four q) {
    return held_eight(eight(p.x, p.y, p.z, p.w, q.x, q.y, q.z, q.w));
}

// An item is 8x4 pixels.
FUNCTION void show_columns(Area area, Axis across, Axis down, const LOCAL i16 *columns,
                           GLOBAL u8 *result, int width, int height, int planes) {
    const u32 eights = (u32)(across.end - across.start + 7) / 8;
    EACH_ITEM(item, (int)eights * ((down.end - down.start + 3) >> 2)) {
        const int x = across.start + item % eights * 8, y = item / eights * 4;
        const Eight zeros = all_eight(0);
        Shelf luma = shelved(rows_of(zeros, zeros, zeros, zeros)), cb = luma, cr = luma;
        Shelf alpha = luma;
        for (int plane = planes - 1; plane >= 0; plane--) {
            const LOCAL i16 *at = columns + plane * COLUMNS_SAMPLES + y;
            const Tile p = averaged(at, PIECE_HEIGHT, 2 * area.left, across, x);
            const Tile q = averaged(at, PIECE_HEIGHT, 2 * area.left, across, x + 4);
            alpha = cr, cr = cb, cb = luma;
            luma = shelved(rows_of(side_by_side(p.a, q.a), side_by_side(p.b, q.b),
                                   side_by_side(p.c, q.c), side_by_side(p.d, q.d)));
        }
        if (planes == 2) alpha = cb;
        show_shelves(result, width, height, planes, x, down.start + y, luma, cb, cr, alpha);
    }
}

// The planes take turns at `means` and `source`.
AREA_KERNEL pyramid_finest_resized(RESULT_PARAMETERS) {
    SHARED i16 means[MEANS_STRIDE * (SOURCE_HEIGHT / 2 + 8)] ALIGNED(ALIGNMENT);
    SHARED i16 source[SOURCE_WIDTH * SOURCE_HEIGHT] ALIGNED(ALIGNMENT);
    SHARED i16 columns[MOST_PLANES * COLUMNS_SAMPLES] ALIGNED(ALIGNMENT);
    const Work work = work_for(inbox, memory, group_in_grid(Z), run);
    const GLOBAL Program *program = work.program;
    if (!program->piece[0]) return;
    const int pieces = (width - 1) / program->piece[0] + 1, planes = program->planes;
    if (group_in_grid(X) / pieces > (height - 1) / program->piece[1]) return;
    const Axis across = axis_of(&work, 0, width, program->left, group_in_grid(X) % pieces);
    const Axis down = axis_of(&work, 1, height, program->top, group_in_grid(X) / pieces);
    const Area area = area_for(
        &work, first_sample(across, across.start), first_sample(down, down.start),
        first_sample(across, across.end) + across.taps, first_sample(down, down.end) + down.taps);
    for (int plane = 0; plane < planes; plane++) {
        make_means(&work, area, means, plane, 1, planes);
        group_barrier();
        make_source(&work, area, means, source, plane);
        group_barrier();
        make_columns(area, down, source, columns + plane * COLUMNS_SAMPLES);
    }
    group_barrier();
    show_columns(area, across, down, columns, result_of(&work, out + start, width, height), width,
                 height, planes);
}
