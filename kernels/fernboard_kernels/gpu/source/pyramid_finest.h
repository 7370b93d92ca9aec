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

FUNCTION Shelf doubled_from_shared(const Level *level, int plane, int planes, Spot spot,
                                   const LOCAL i16 *means) {
    const LOCAL i16 *at = means + plane * MEANS_SAMPLES;
    const Details details = details_of(level, plane, planes, spot);
    const Rows rows = DOUBLED(level, plane, spot, details, LOCAL, at, MEANS_STRIDE);
    Shelf shelf;
    shelf.a = closed(rows.a), shelf.b = closed(rows.b);
    shelf.c = closed(rows.c), shelf.d = closed(rows.d);
    return shelf;
}

// The nodes that a group takes, and those of the level above that give their means.
typedef struct {
    int left, top, right, bottom, west, north, east, south;
} Area;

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
    area.south = (step->y + min((area.bottom + 1) & -2, step->height - 1)) >> 1;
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
            STORE_ROWS(LOCAL, means + plane * MEANS_SAMPLES + 2 * (y * MEANS_STRIDE + x),
                       MEANS_STRIDE, rows);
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
        const Shelf luma = doubled_from_shared(&level, 0, planes, spot, at);
        Shelf cb = luma, cr = luma, alpha = luma;
        if (planes > 2) {
            cb = doubled_from_shared(&level, 1, planes, spot, at);
            cr = doubled_from_shared(&level, 2, planes, spot, at);
        }
        if (planes % 2 == 0) alpha = doubled_from_shared(&level, planes - 1, planes, spot, at);
        const int u = 2 * x - left, v = 2 * y - top;
#define SHOW(row, y)                                                                \
    show_row(result, width, height, planes, u, y, opened(luma.row), opened(cb.row), \
             opened(cr.row), opened(alpha.row))
        SHOW(a, v), SHOW(b, v + 1), SHOW(c, v + 2), SHOW(d, v + 3);
    }
}

// Does the last two steps and the colour. A group takes an area of the last step's nodes: it keeps
// their means in shared memory, and the samples that they give in registers.
#define FINEST(name, planes)                                                          \
    AREA_KERNEL name(RESULT_PARAMETERS) {                                             \
        SHARED i16 means[planes * MEANS_SAMPLES] ALIGNED(ALIGNMENT);                  \
        const Work work = work_for(inbox, memory, group_in_grid(Z), run);             \
        const Area area = own_area(&work, width, height);                             \
        const bool has_work = work.program->fused && area.top < area.bottom;          \
        if (has_work) make_means(&work, area, means, planes);                         \
        group_barrier();                                                              \
        GLOBAL u8 *result = result_of(&work, out + start, width, height);             \
        if (has_work) make_pixels(&work, area, means, result, width, height, planes); \
    }

FINEST(pyramid_finest_1, 1)
FINEST(pyramid_finest_2, 2)
FINEST(pyramid_finest_3, 3)
FINEST(pyramid_finest_4, 4)
