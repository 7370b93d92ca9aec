// Version 2's last two steps and its colour, in one kernel.

// The means of an area of nodes and of its neighbours are within so many items of the level above.
#define MEANS_ACROSS (AREA_WIDTH / 8 + 2)
#define MEANS_DOWN (AREA_HEIGHT / 4 + 2)
#define MEANS_STRIDE (8 * MEANS_ACROSS)
#define MEANS_SAMPLES (MEANS_STRIDE * 4 * MEANS_DOWN)

// One plane's Rows wait for the others' in half as many registers.
typedef struct {
    Closed a, b, c, d;
} Shelf;

FUNCTION Shelf shelved(Rows rows) {
    Shelf shelf;
    shelf.a = closed(rows.a), shelf.b = closed(rows.b);
    shelf.c = closed(rows.c), shelf.d = closed(rows.d);
    return shelf;
}

FUNCTION void show_shelves(GLOBAL u8 *result, int width, int height, int planes, int x, int y,
                           Shelf luma, Shelf cb, Shelf cr, Shelf alpha) {
#define SHOW(row, y)                                                                \
    show_row(result, width, height, planes, x, y, opened(luma.row), opened(cb.row), \
             opened(cr.row), opened(alpha.row))
    SHOW(a, y), SHOW(b, y + 1), SHOW(c, y + 2), SHOW(d, y + 3);
}

FUNCTION Shelf doubled_from_shared(const Level *level, int plane, int planes, Spot spot,
                                   const LOCAL i16 *means) {
    const LOCAL i16 *at = means + plane * MEANS_SAMPLES;
    const Details details = details_of(level, plane, planes, spot);
    return shelved(DOUBLED(level, plane, spot, details, LOCAL, at, MEANS_STRIDE));
}

// The nodes that a group takes, and those of the level above that give their means.
typedef struct {
    int left, top, right, bottom, west, north, east, south;
} Area;

// Returns the nodes whose items give some samples of the last level.
FUNCTION Area area_for(const Work *work, int left, int top, int right, int bottom) {
    const GLOBAL Doubling *step = step_of(work, 0);
    Area area;
    area.left = left >> 3 << 2, area.top = top >> 2 << 1;
    area.right = (right + 1) >> 1, area.bottom = (bottom + 1) >> 1;
    area.west = max(step->x + area.left - 1, 0) >> 3 << 2;
    area.north = max(step->y + area.top - 1, 0) >> 2 << 1;
    area.east = (step->x + min((area.right + 3) & -4, step->width - 1)) >> 1;
    area.south = (step->y + min((area.bottom + 1) & -2, step->height - 1)) >> 1;
    return area;
}

FUNCTION Area own_area(const Work *work, int width, int height) {
    const GLOBAL Program *program = work->program;
    const int first = program->left & -8, end = program->left + width;
    const u32 across = (u32)(end - first + 2 * AREA_WIDTH - 1) / (2 * AREA_WIDTH);
    const int left = first + group_in_grid(X) % across * 2 * AREA_WIDTH;
    const int top = (program->top & -4) + group_in_grid(X) / across * 2 * AREA_HEIGHT;
    return area_for(work, left, top, min(end, left + 2 * AREA_WIDTH),
                    min(program->top + height, top + 2 * AREA_HEIGHT));
}

// Returns where the mean of the window's first node would be, among those of an area.
FUNCTION int means_corner(const GLOBAL Doubling *step, Area area) {
    return (step->y - 2 * area.north) * MEANS_STRIDE + step->x - 2 * area.west;
}

// Makes an area's means, for so many planes from the first.
FUNCTION void make_means(const Work *work, Area area, LOCAL i16 *means, int first, int count,
                         int planes) {
    const GLOBAL Doubling *step = step_of(work, 1);
    const Level level = level_of(work, step);
    const Samples source = means_of(step, work->levels);
    EACH_ITEM(item, MEANS_ACROSS * (((area.south - area.north) >> 1) + 1)) {
        const int x = item % MEANS_ACROSS * 4, y = item / MEANS_ACROSS * 2;
        if (area.west + x > area.east) continue;
        const Spot spot = spot_at(&level, area.west + x, area.north + y);
        UNROLLED for (int n = 0; n < count; n++) {
            const Details details = details_of(&level, first + n, planes, spot);
            const Rows rows = doubled_from_global(&level, source, first + n, spot, details);
            STORE_ROWS(LOCAL, means + n * MEANS_SAMPLES + 2 * (y * MEANS_STRIDE + x), MEANS_STRIDE,
                       rows);
        }
    }
}

FUNCTION void make_pixels(const Work *work, Area area, const LOCAL i16 *means, GLOBAL u8 *result,
                          int width, int height, int planes) {
    const GLOBAL Doubling *step = step_of(work, 0);
    const Level level = level_of(work, step);
    const int left = work->program->left, top = work->program->top;
    const int corner = means_corner(step, area);
    EACH_ITEM(item, ITEMS_ACROSS * ((area.bottom - area.top + 1) >> 1)) {
        const int x = area.left + item % ITEMS_ACROSS * 4, y = area.top + item / ITEMS_ACROSS * 2;
        if (x >= area.right) continue;
        const Spot spot = spot_at(&level, x, y);
        const LOCAL i16 *at = means + (corner + y * MEANS_STRIDE + x);
        const Shelf luma = doubled_from_shared(&level, 0, planes, spot, at);
        Shelf cb = luma, cr = luma, alpha = luma;
        if (planes > 2) {
            cb = doubled_from_shared(&level, 1, planes, spot, at);
            cr = doubled_from_shared(&level, 2, planes, spot, at);
        }
        if (planes % 2 == 0) alpha = doubled_from_shared(&level, planes - 1, planes, spot, at);
        show_shelves(result, width, height, planes, 2 * x - left, 2 * y - top, luma, cb, cr, alpha);
    }
}

FUNCTION bool is_shown_as_made(const Work *work) {
    return work->program->fused && !work->program->taps[0];
}

// Does the last two steps and the colour. A group takes an area of the last step's nodes: it keeps
// their means in shared memory, and the samples that they give in registers.
#define FINEST(name, planes)                                                          \
    AREA_KERNEL name(RESULT_PARAMETERS) {                                             \
        SHARED i16 means[planes * MEANS_SAMPLES] ALIGNED(ALIGNMENT);                  \
        const Work work = work_for(inbox, memory, group_in_grid(Z), run);             \
        const Area area = own_area(&work, width, height);                             \
        const bool has_work = is_shown_as_made(&work) && area.top < area.bottom;      \
        if (has_work) make_means(&work, area, means, 0, planes, planes);              \
        group_barrier();                                                              \
        GLOBAL u8 *result = result_of(&work, out + start, width, height);             \
        if (has_work) make_pixels(&work, area, means, result, width, height, planes); \
    }

FINEST(pyramid_finest_1, 1)
FINEST(pyramid_finest_2, 2)
FINEST(pyramid_finest_3, 3)
FINEST(pyramid_finest_4, 4)
