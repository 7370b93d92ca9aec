// Version 2 (pyramid/transform.py). A thread takes a node, or a pixel; the grid's Z is the picture.

#define NODE_X (group_in_grid(X) * group_side(X) + thread_in_group(X))
#define NODE_Y ((skipped + group_in_grid(Y)) * group_side(Y) + thread_in_group(Y))
#define PYRAMID_PARAMETERS \
    const GLOBAL u8 *RESTRICT inbox, GLOBAL u8 *RESTRICT memory, i32 stage, i32 skipped

FUNCTION int held_sample(int value) { return HELD(value, -SAMPLE_LIMIT, SAMPLE_LIMIT); }
FUNCTION int saturated(int value) { return HELD(value, -32768, 32767); }

FUNCTION const GLOBAL Pyramid *own_pyramid(const GLOBAL u8 *inbox) {
    return (const GLOBAL Pyramid *)inbox + group_in_grid(Z);
}

// Stages are counted back from the one that makes the pixels, so that levels of one size go
// together. Before a picture's first comes one with no nodes.
FUNCTION const GLOBAL Doubling *own_doubling(const GLOBAL u8 *inbox, int stage) {
    const GLOBAL Pyramid *pyramid = own_pyramid(inbox);
    return (const GLOBAL Doubling *)(inbox + pyramid->doublings) + min(stage, pyramid->stages);
}

// One plane of a window. Where there are no samples, all have the same value.
typedef struct {
    const GLOBAL i16 *samples;
    int stride, right, bottom, value;
} Field;

FUNCTION Field field_of(const GLOBAL i16 *samples, int stride, const GLOBAL Doubling *step) {
    Field field;
    field.samples = samples, field.stride = stride, field.value = 0;
    field.right = step->width - 1, field.bottom = step->height - 1;
    return field;
}

FUNCTION Field means_of(const GLOBAL Pyramid *pyramid, const GLOBAL Doubling *step,
                        const GLOBAL u8 *memory, i64 start, int plane) {
    const GLOBAL i16 *first = (const GLOBAL i16 *)(memory + pyramid->scratch);
    if (start >= 0)
        return field_of(first + start + plane * step->source_size, step->source_stride, step);
    Field field = field_of(first, 0, step);
    field.value = start == THE_ROOT ? pyramid->roots[plane] : BLACK;
    return field;
}

// Edges repeat.
FUNCTION int sample_at(Field field, int x, int y) {
    if (!field.stride) return field.value;
    return field.samples[(i64)HELD(y, 0, field.bottom) * field.stride + HELD(x, 0, field.right)];
}

FUNCTION int slope_of(const GLOBAL Pyramid *pyramid, const GLOBAL Doubling *step, int plane) {
    const int flags = pyramid->flags[plane];
    return flags & SHARP && step->level > (flags & SOFT ? 1 : 0) ? 0 : SLOPE;
}

FUNCTION int mean_of(int first, int second) { return (first + second + 1) >> 1; }

// Six values in a line are a cell of two, between its neighbours.
FUNCTION int detail_of(int a, int b, int c, int d, int e, int f, int slope) {
    return held_sample(c - mean_of(c, d) - MULTIPLY(slope, mean_of(a, b) - mean_of(e, f)));
}

// Splits a column of six samples, and returns its middle cell's mean and detail as x and y.
FUNCTION Four split_column(Field means, int x, int y, int slope) {
    const int upper = sample_at(means, x, y + 2), lower = sample_at(means, x, y + 3);
    const int detail = detail_of(sample_at(means, x, y), sample_at(means, x, y + 1), upper, lower,
                                 sample_at(means, x, y + 4), sample_at(means, x, y + 5), slope);
    return four(mean_of(upper, lower), detail, 0, 0);
}

// Does geometry.patch_corners along one axis.
FUNCTION int patch_corner(int node, int place, int start, int length, int side) {
    const int first = HELD(start + (node & -RANGE) - LEAD, 0, side - SEARCH_SIDE);
    return HELD(first + place - start, 0, length - PATCH);
}

// Returns H, V and D of one node in a map's range.
FUNCTION Four mapped_details(Field means, const GLOBAL Doubling *step, int word, int x, int y,
                             int slope) {
    const int isometry = word >> 3, quarters = word & 4 ? -1 - (word & 3) : 1 + (word & 3);
    const int u = (isometry & TRANSPOSE ? y : x) % RANGE;
    const int v = (isometry & TRANSPOSE ? x : y) % RANGE;
    const int left = patch_corner(x, word >> 6 & 7, step->left, step->width, step->level_width) +
                     2 * (isometry & FLIP_X ? RANGE - 1 - u : u);
    const int top = patch_corner(y, word >> 9 & 7, step->top, step->height, step->level_height) +
                    2 * (isometry & FLIP_Y ? RANGE - 1 - v : v);
    const Four a = split_column(means, left, top, slope);
    const Four b = split_column(means, left + 1, top, slope);
    const Four c = split_column(means, left + 2, top, slope);
    const Four d = split_column(means, left + 3, top, slope);
    const Four e = split_column(means, left + 4, top, slope);
    const Four f = split_column(means, left + 5, top, slope);
    const int sign_x = isometry & FLIP_X ? -1 : 1, sign_y = isometry & FLIP_Y ? -1 : 1;
    const int across = sign_x * detail_of(a.x, b.x, c.x, d.x, e.x, f.x, slope);
    const int down = sign_y * mean_of(c.y, d.y);
    const int diagonal = sign_x * sign_y * detail_of(a.y, b.y, c.y, d.y, e.y, f.y, slope);
    const Four turned = either(isometry & TRANSPOSE, four(down, across, diagonal, 0),
                               four(across, down, diagonal, 0));
    return MULTIPLY(quarters * (UNIT_SCALE / 4), turned);
}

// Adds what the maps give to luma's stored details, and then what chroma takes from those.
KERNEL pyramid_details(PYRAMID_PARAMETERS) {
    const GLOBAL Pyramid *pyramid = own_pyramid(inbox);
    const GLOBAL Doubling *step = own_doubling(inbox, stage);
    const int x = NODE_X, y = NODE_Y;
    if (step->level <= 0 || x >= step->width || y >= step->height) return;
    const GLOBAL i16 *symbols = (const GLOBAL i16 *)(inbox + pyramid->symbols);
    const i64 size = (i64)step->width * step->height, node = (i64)y * step->width + x;
    const int ranges = (step->width + RANGE - 1) / RANGE;
    const int word = symbols[step->maps + y / RANGE * ranges + x / RANGE];
    Four luma = same(0), given = same(0);
    if (word) {
        const Field means = means_of(pyramid, step, memory, step->guide, 0);
        given = mapped_details(means, step, word, x, y, slope_of(pyramid, step, 0));
    }
    for (int plane = 0; plane < step->planes; plane++) {
        const GLOBAL i16 *stored = symbols + step->stored + 3 * plane * size + node;
        const Four sums = four(stored[0], stored[size], stored[2 * size], 0) + given;
        const Four own = HELD(sums, same(-SAMPLE_LIMIT), same(SAMPLE_LIMIT));
        GLOBAL i16 *details = (GLOBAL i16 *)(memory + pyramid->scratch) + 3 * plane * size + node;
        details[0] = own.x, details[size] = own.y, details[2 * size] = own.z;
        luma = either(plane == 0, own, luma), given = same(0);
        if (step->planes >= 3 && plane < 2 && step->level < BLOCK_LEVEL) {  // for the next plane
            const int shift = BLOCK_LEVEL - step->level;
            const int row = (step->top + y) >> shift, column = (step->left + x) >> shift;
            const int gain = symbols[plane * step->block_size + row * step->block_stride + column];
            given = MULTIPLY(gain * (UNIT_SCALE >> GAIN_BITS), luma);
        }
    }
}

// Doubles one sample across, and returns the pair as x and y.
FUNCTION Four doubled_pair(Field means, Field details, int x, int y, int slope) {
    const int own = sample_at(means, x, y);
    const int difference = sample_at(means, x - 1, y) - sample_at(means, x + 1, y);
    const int side = MULTIPLY(slope, difference) + sample_at(details, x, y);
    return four(own + side, own - side, 0, 0);
}

KERNEL pyramid_double(PYRAMID_PARAMETERS) {
    const GLOBAL Pyramid *pyramid = own_pyramid(inbox);
    const GLOBAL Doubling *step = own_doubling(inbox, stage);
    const int x = NODE_X, y = NODE_Y;
    if (x >= step->width || y >= step->height) return;
    GLOBAL i16 *scratch = (GLOBAL i16 *)(memory + pyramid->scratch);
    const int stride = step->level > 0 ? step->width : 0;
    const i64 size = (i64)stride * step->height;
    for (int plane = 0; plane < step->planes; plane++) {
        const int slope = slope_of(pyramid, step, plane);
        const Field guide = means_of(pyramid, step, memory, step->guide, plane);
        const Field across = field_of(scratch + 3 * plane * size, stride, step);
        const Field down = field_of(across.samples + size, stride, step);
        const Field diagonal = field_of(down.samples + size, stride, step);
        const Four high = doubled_pair(down, diagonal, x, y, slope);
        const Four low = doubled_pair(guide, across, x, y, slope);
        const Four steep = doubled_pair(guide, across, x, y - 1, slope) -
                           doubled_pair(guide, across, x, y + 1, slope);
        const int left = saturated(MULTIPLY(slope, saturated(steep.x)) + high.x);
        const int right = saturated(MULTIPLY(slope, saturated(steep.y)) + high.y);
        const Four least = same(-SAMPLE_LIMIT), most = same(SAMPLE_LIMIT);
        Four quad = four(low.x + left, low.y + right, low.x - left, low.y - right);
        quad = HELD(quad, least, most);
        if (step->source != step->guide) {
            const Field means = means_of(pyramid, step, memory, step->source, plane);
            quad = HELD(quad + (sample_at(means, x, y) - sample_at(guide, x, y)), least, most);
        }
        const int width = 2 * step->width;
        const i64 row = (i64)plane * 2 * step->height + 2 * y;
        GLOBAL i16 *at = scratch + step->target + row * width + 2 * x;
        at[0] = quad.x, at[1] = quad.y, at[width] = quad.z, at[width + 1] = quad.w;
    }
}

// Returns a plane's sample for a pixel: from its taps, if there are any.
FUNCTION int shown_sample(Field level, const GLOBAL Doubling *step, const GLOBAL Sight *sight,
                          int x, int y) {
    if (!step->sight) return sample_at(level, x, y);
    const GLOBAL u8 *taps = (const GLOBAL u8 *)sight;
    const int left = ((const GLOBAL i32 *)(taps + sight->firsts[0]))[x];
    const int top = ((const GLOBAL i32 *)(taps + sight->firsts[1]))[y];
    const GLOBAL i16 *across = (const GLOBAL i16 *)(taps + sight->weights[0]) + x * sight->taps[0];
    const GLOBAL i16 *down = (const GLOBAL i16 *)(taps + sight->weights[1]) + y * sight->taps[1];
    int total = UNIT_SCALE / 2;
    for (int u = 0; u < sight->taps[0]; u++) {
        int column = UNIT_SCALE / 2;
        for (int v = 0; v < sight->taps[1]; v++)
            column += sample_at(level, left + u, top + v) * down[v];
        total += (column >> SCALE_BITS) * across[u];
    }
    return held_sample(total >> SCALE_BITS);
}

KERNEL pyramid_pixels(const GLOBAL u8 *RESTRICT inbox, const GLOBAL u8 *RESTRICT memory,
                      GLOBAL u8 *RESTRICT out, i64 start, i32 width, i32 height, i32 skipped) {
    const GLOBAL Pyramid *pyramid = own_pyramid(inbox);
    const GLOBAL Doubling *step = own_doubling(inbox, 0);
    const int x = NODE_X, y = NODE_Y, planes = step->planes;
    if (x >= width || y >= height) return;
    const GLOBAL Sight *sight = (const GLOBAL Sight *)(step + step->sight);
    Four samples = same(0);
    for (int plane = planes - 1; plane >= 0; plane--) {
        const Field level = means_of(pyramid, step, memory, step->source, plane);
        const int sample = shown_sample(level, step, sight, x, y);
        samples = four(sample, samples.x, samples.y, samples.z);
    }
    if (planes >= 3) {
        const int luma = samples.x, cb = samples.y, cr = samples.z;
        const int green = luma + MULTIPLY(GREEN_FROM_CB, cb) + MULTIPLY(GREEN_FROM_CR, cr);
        const int red = luma + MULTIPLY(RED_FROM_CR, cr), blue = luma + MULTIPLY(BLUE_FROM_CB, cb);
        samples = four(red, green, blue, samples.w);
    }
    const Four levels = to_pixels(samples);
    GLOBAL u8 *pixel = out + start + (((i64)group_in_grid(Z) * height + y) * width + x) * planes;
    if (planes == 1) *pixel = levels.x;
    else put_bytes(pixel, planes, packed(levels.x, levels.y, levels.z, levels.w));
}
