// Version 2's last launches, which write the pixels.

#define RESULT_PARAMETERS \
    const GLOBAL u8 *RESTRICT inbox, GLOBAL u8 *memory, GLOBAL u8 *RESTRICT out, i64 start, i32 width, i32 height

FUNCTION GLOBAL u8 *result_of(const Work *work, GLOBAL u8 *out, int width, int height) {
    return out + (i64)work->picture->slot * width * height * work->program->planes;
}

// Writes those of eight bytes whose places in a row are from 0 to its length.
FUNCTION void put_eight(GLOBAL u8 *row, int length, int place, Eight v) {
    if (place >= 0 && place + 8 <= length) {
        store_bytes(row + place, v);
        return;
    }
    u64 bytes = packed(v.s0, v.s1, v.s2, v.s3) | (u64)packed(v.s4, v.s5, v.s6, v.s7) << 32;
    for (const int end = min(place + 8, length); place < end; place++, bytes >>= 8)
        if (place >= 0) row[place] = (u8)bytes;
}

FUNCTION Eight pixels_of(Eight samples) {
    const Eight visible = HELD(samples, all_eight(BLACK), all_eight(BLACK + 255 * GREY_LEVEL));
    return (visible + all_eight(GREY_LEVEL / 2 - BLACK)) >> SAMPLE_BITS;
}

// Writes the pixels from (x, y) to (x + 7, y) that are in the result, from the samples of their planes.
FUNCTION void show_row(GLOBAL u8 *result, int width, int height, int planes, int x, int y,
                       Eight luma, Eight cb, Eight cr, Eight alpha) {
    if (y < 0 || y >= height) return;
    const int length = width * planes, place = x * planes;
    GLOBAL u8 *row = result + (i64)y * length;
    if (planes == 1) {
        put_eight(row, length, place, pixels_of(luma));
        return;
    }
    const Eight a = pixels_of(alpha);
    if (planes == 2) {
        put_eight(row, length, place, first_in_turns(pixels_of(luma), a));
        put_eight(row, length, place + 8, last_in_turns(pixels_of(luma), a));
        return;
    }
    // A scale over 1 is taken as 1 and the rest.
    const Eight red = cr + scaled(all_eight(2 * (RED_FROM_CR - UNIT_SCALE)), cr);
    const Eight blue = cb + scaled(all_eight(2 * (BLUE_FROM_CB - UNIT_SCALE)), cb);
    const Eight green = scaled(all_eight(2 * GREEN_FROM_CB), cb) + scaled(all_eight(2 * GREEN_FROM_CR), cr);
    const Eight r = pixels_of(add_sat(luma, red)), g = pixels_of(luma + green);
    const Eight b = pixels_of(add_sat(luma, blue));
    if (planes == 3) {
        put_eight(row, length, place, eight(r.s0, g.s0, b.s0, r.s1, g.s1, b.s1, r.s2, g.s2));
        put_eight(row, length, place + 8, eight(b.s2, r.s3, g.s3, b.s3, r.s4, g.s4, b.s4, r.s5));
        put_eight(row, length, place + 16, eight(g.s5, b.s5, r.s6, g.s6, b.s6, r.s7, g.s7, b.s7));
        return;
    }
    const Eight p = first_in_turns(r, b), q = first_in_turns(g, a);
    const Eight s = last_in_turns(r, b), t = last_in_turns(g, a);
    put_eight(row, length, place, first_in_turns(p, q));
    put_eight(row, length, place + 8, last_in_turns(p, q));
    put_eight(row, length, place + 16, first_in_turns(s, t));
    put_eight(row, length, place + 24, last_in_turns(s, t));
}

// The means of an area of nodes, with their neighbours, are within so many items of the level above.
#define MEANS_ACROSS (AREA_WIDTH / 8 + 2)
#define MEANS_DOWN (AREA_HEIGHT / 4 + 2)
#define MEANS_STRIDE (8 * MEANS_ACROSS)
#define MEANS_SAMPLES (MEANS_STRIDE * 4 * MEANS_DOWN)

FUNCTION Rows doubled_from_shared(const Level *level, int plane, int planes, Spot spot,
                                  const LOCAL i16 *means) {
    const LOCAL i16 *at = means + plane * MEANS_SAMPLES;
    return DOUBLED(level, plane, spot, details_of(level, plane, planes, spot), LOCAL, at, MEANS_STRIDE);
}

// The nodes that a group takes, and those of the level above that give their means.
typedef struct { int left, top, right, bottom, west, north, east, south; } Area;

FUNCTION Area own_area(const Work *work, int width, int height) {
    const GLOBAL Program *program = work->program;
    const GLOBAL Doubling *step = step_of(work, 0);
    const int first = program->left >> 3 << 2, end = (program->left + width + 1) >> 1;
    const u32 across = (u32)(end - first + AREA_WIDTH - 1) / AREA_WIDTH;
    Area area;
    area.left = first + group_in_grid(X) % across * AREA_WIDTH;
    area.top = (program->top >> 2 << 1) + group_in_grid(X) / across * AREA_HEIGHT;
    area.right = min(end, area.left + AREA_WIDTH);
    area.bottom = min((program->top + height + 1) >> 1, area.top + AREA_HEIGHT);
    area.west = max(step->x + area.left - 1, 0) >> 3 << 2;
    area.north = max(step->y + area.top - 1, 0) >> 2 << 1;
    area.east = (step->x + min(area.left + AREA_WIDTH, step->width - 1)) >> 1;
    area.south = (step->y + min(area.bottom + 1 & -2, step->height - 1)) >> 1;
    return area;
}

FUNCTION void make_means(const Work *work, Area area, LOCAL i16 *means, int planes) {
    const GLOBAL Doubling *step = step_of(work, 1);
    const Level level = level_of(work, step);
    const Samples source = means_of(step, work->levels);
    EACH_ITEM(item, MEANS_ACROSS * (((area.south - area.north) >> 1) + 1)) {
        const int x = item % MEANS_ACROSS * 4, y = item / MEANS_ACROSS * 2;
        if (area.west + x > area.east) continue;
        const Spot spot = spot_at(&level, area.west + x, area.north + y);
        UNROLLED for (int plane = 0; plane < planes; plane++) {
            const Details details = details_of(&level, plane, planes, spot);
            const Rows rows = doubled_from_global(&level, source, plane, spot, details);
            STORE_ROWS(LOCAL, means + plane * MEANS_SAMPLES + 2 * (y * MEANS_STRIDE + x), MEANS_STRIDE, rows);
        }
    }
}

FUNCTION void make_pixels(const Work *work, Area area, const LOCAL i16 *means, GLOBAL u8 *result,
                          int width, int height, int planes) {
    const GLOBAL Doubling *step = step_of(work, 0);
    const Level level = level_of(work, step);
    const int left = work->program->left, top = work->program->top;
    const int corner = (step->y - 2 * area.north) * MEANS_STRIDE + step->x - 2 * area.west;
    EACH_ITEM(item, ITEMS_ACROSS * ((area.bottom - area.top + 1) >> 1)) {
        const int x = area.left + item % ITEMS_ACROSS * 4, y = area.top + item / ITEMS_ACROSS * 2;
        if (x >= area.right) continue;
        const Spot spot = spot_at(&level, x, y);
        const LOCAL i16 *at = means + (corner + y * MEANS_STRIDE + x);
        const Rows luma = doubled_from_shared(&level, 0, planes, spot, at);
        Rows cb = luma, cr = luma, alpha = luma;
        if (planes > 2) {
            cb = doubled_from_shared(&level, 1, planes, spot, at);
            cr = doubled_from_shared(&level, 2, planes, spot, at);
        }
        if (planes % 2 == 0) alpha = doubled_from_shared(&level, planes - 1, planes, spot, at);
        const int u = 2 * x - left, v = 2 * y - top;
        show_row(result, width, height, planes, u, v, luma.a, cb.a, cr.a, alpha.a);
        show_row(result, width, height, planes, u, v + 1, luma.b, cb.b, cr.b, alpha.b);
        show_row(result, width, height, planes, u, v + 2, luma.c, cb.c, cr.c, alpha.c);
        show_row(result, width, height, planes, u, v + 3, luma.d, cb.d, cr.d, alpha.d);
    }
}

// Does the last two steps and the colour. A group takes an area of the last step's nodes: it keeps
// their means in shared memory, and the samples that they give in registers.
#define FINEST(name, planes)                                                                   \
    KERNEL name(RESULT_PARAMETERS) {                                                           \
        SHARED i16 means[planes * MEANS_SAMPLES] ALIGNED(ALIGNMENT);                           \
        const Work work = work_for(inbox, memory, group_in_grid(Z), 0);                        \
        const Area area = own_area(&work, width, height);                                      \
        const bool has_work = work.program->fused && area.top < area.bottom;                   \
        if (has_work) make_means(&work, area, means, planes);                                  \
        group_barrier();                                                                       \
        GLOBAL u8 *result = result_of(&work, out + start, width, height);                      \
        if (has_work) make_pixels(&work, area, means, result, width, height, planes);          \
    }

FINEST(pyramid_finest_1, 1)
FINEST(pyramid_finest_2, 2)
FINEST(pyramid_finest_3, 3)
FINEST(pyramid_finest_4, 4)

// Returns one plane's sample for a pixel, from the rows that its taps take.
FUNCTION int resized(const GLOBAL i16 *rows, int stride, const GLOBAL i16 *down, int height,
                     const GLOBAL i16 *across, int width) {
    Four sums = same(0);
    for (int u = 0; u < width; u += 4) {
        Four columns = same(UNIT_SCALE / 2);
        for (int v = 0; v < height; v++)
            columns = columns + load_anywhere(rows + (i64)v * stride + u) * down[v];
        const Four is_tap = same(0) - ((four(0, 1, 2, 3) + (u - width)) >> 31);
        const Four weights = load_anywhere(across + u) * is_tap;
        sums = sums + (columns >> SCALE_BITS) * weights;
    }
    return held_sample((sums.x + sums.y + sums.z + sums.w + UNIT_SCALE / 2) >> SCALE_BITS);
}

// Returns one plane's samples for eight pixels of a row.
FUNCTION Eight shown_samples(const Work *work, int plane, int x, int y, int width, int height) {
    const GLOBAL Program *program = work->program;
    const Samples level = made_by(step_of(work, 0), work->levels);
    const GLOBAL i16 *shown = sample_at(level, plane, program->left, program->top);
    const int stride = (int)level.stride;
    if (!program->taps[0]) {
        const GLOBAL i16 *at = shown + (i64)y * stride + x;
        return eight(at[0], at[1], at[2], at[3], at[4], at[5], at[6], at[7]);
    }
    // Each axis has its pixels' first samples, and then their weights.
    const GLOBAL i32 *lefts = (const GLOBAL i32 *)(work->inbox + work->picture->taps[0]);
    const GLOBAL i32 *tops = (const GLOBAL i32 *)(work->inbox + work->picture->taps[1]);
    const int wide = program->taps[0], high = program->taps[1];
    const GLOBAL i16 *across = (const GLOBAL i16 *)(lefts + width);
    const GLOBAL i16 *down = (const GLOBAL i16 *)(tops + height) + (i64)y * high;
    const GLOBAL i16 *rows = shown + (i64)tops[y] * stride;
    Eight s = all_eight(0);
    for (int n = 0; n < 8; n++) {
        const int column = min(x + n, width - 1);
        const int sample =
            resized(rows + lefts[column], stride, down, high, across + (i64)column * wide, wide);
        s = eight(s.s1, s.s2, s.s3, s.s4, s.s5, s.s6, s.s7, (i16)sample);
    }
    return s;
}

// Resizes the last level, if it has taps, and converts colour. A group takes an area of pixels.
KERNEL pyramid_resize(RESULT_PARAMETERS, i32 run) {
    const Work work = work_for(inbox, memory, group_in_grid(Z), run);
    if (work.program->fused) return;
    const int planes = work.program->planes, across = (width + AREA_WIDTH - 1) / AREA_WIDTH;
    const int left = group_in_grid(X) % across * AREA_WIDTH;
    const int top = group_in_grid(X) / across * AREA_HEIGHT;
    GLOBAL u8 *result = result_of(&work, out + start, width, height);
    EACH_ITEM(item, AREA_WIDTH / 8 * min(height - top, AREA_HEIGHT)) {
        const int x = left + item % (AREA_WIDTH / 8) * 8, y = top + item / (AREA_WIDTH / 8);
        if (x >= width) continue;
        Rows s = rows_of(all_eight(0), all_eight(0), all_eight(0), all_eight(0));  // of each plane
        for (int plane = planes - 1; plane >= 0; plane--)
            s = rows_of(shown_samples(&work, plane, x, y, width, height), s.a, s.b, s.c);
        show_row(result, width, height, planes, x, y, s.a, s.b, s.c, planes == 2 ? s.b : s.d);
    }
}
