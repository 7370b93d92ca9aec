// Motion compensation (motion/reference.py). clip_call.py says what is where.

FUNCTION const GLOBAL Motion *motion_of(const GLOBAL u8 *inbox, int number) {
    return (const GLOBAL Motion *)(inbox + sizeof(Weights)) + number;
}

// Returns an Exp-Golomb code's value, or -1 if the bits end first.
FUNCTION int read_number(const GLOBAL u8 *bytes, i64 *place, i64 end) {
    int zeros = 0, value = 1;
    i64 at = *place;
    while (at < end && zeros < LONGEST_PREFIX && !(bytes[at >> 3] >> (at & 7) & 1)) zeros++, at++;
    *place = at + zeros + 1;
    if (at + zeros >= end) return -1;
    for (at++; zeros > 0; zeros--, at++) value = 2 * value + (bytes[at >> 3] >> (at & 7) & 1);
    return value - 1;
}

FUNCTION int moved(int component, int number) {
    const int middle = 1 << (VECTOR_BITS - 1);
    const int change = number & 1 ? (number + 1) >> 1 : -(number >> 1);
    return ((component + change + middle) & (2 * middle - 1)) - middle;
}

// A thread parses a frame's field.
KERNEL motion_parse(const GLOBAL u8 *RESTRICT inbox, GLOBAL i16 *fields, i32 rows, i32 columns,
                    i32 frames) {
    const int number = group_in_grid(X) * group_side(X) + thread_in_group(X);
    if (number >= frames) return;
    const GLOBAL u8 *bytes = inbox + motion_of(inbox, number)->start;
    const i64 end = 8 * motion_of(inbox, number)->length;
    GLOBAL i16 *at = fields + (i64)number * rows * columns * FIELD_WORDS;
    i64 place = 0;
    int run = read_number(bytes, &place, end);
    Four own = same(0);
    for (int row = 0; row < rows; row++)
        for (int column = 0; column < columns; column++, at += FIELD_WORDS) {
            if (row) {
                const GLOBAL i16 *over = at - columns * FIELD_WORDS;
                const Four above = load_four(GLOBAL, over), left = either(column > 0, own, above);
                const Four beyond = load_four(GLOBAL, over + (column + 1 < columns) * FIELD_WORDS);
                own = max(min(left, above), min(max(left, above), beyond));
            }
            if (!run--) {
                const int across = read_number(bytes, &place, end);
                const int down = read_number(bytes, &place, end);
                if (down >= 0)
                    own = four(moved(own.x, across), moved(own.y, down),
                               (across | down) ? 0 : 1 - own.z, 0);
                run = read_number(bytes, &place, end);
            }
            store_four(GLOBAL, at, own);
        }
}

// A range's pixels come from up to four *layers*: by its own vector (0), and where they overlap it,
// by those of the ranges to its left (1), above it (2), and above that (3).
#define LAYER_STRIDE (MOTION_RANGE * MOST_PLANES)
#define LAYER_BYTES (LAYER_STRIDE * (MOTION_RANGE + FILTER_TAPS - 1))

FUNCTION int weighed_pixel(int total) {
    return HELD((total + (1 << (WEIGHT_BITS - 1))) >> WEIGHT_BITS, 0, 255);
}

FUNCTION int faded(int old, int own, int ramp) {
    return weighed_pixel((old << WEIGHT_BITS) + (own - old) * ramp);
}

FUNCTION int filtered_down(const GLOBAL Weights *weights, const LOCAL u8 *at, int down) {
    if (!(down & 3)) return at[FILTER_LEAD * LAYER_STRIDE];
    int total = 0;
    UNROLLED for (int tap = 0; tap < FILTER_TAPS; tap++)
        total += weights->filters[down & 3][tap] * at[tap * LAYER_STRIDE];
    return weighed_pixel(total);
}

FUNCTION bool differ(const GLOBAL i16 *one, const GLOBAL i16 *other) {
    return (one[ACROSS] ^ other[ACROSS]) | (one[DOWN] ^ other[DOWN]);
}

// A group takes a range of a frame, whose place in `frames` has its residual. It filters the layers
// across, into shared memory, and then each byte down.
KERNEL motion_predict(const GLOBAL u8 *RESTRICT inbox, const GLOBAL i16 *RESTRICT fields,
                      GLOBAL u8 *frames, const GLOBAL u8 *earlier, i32 width, i32 height,
                      i32 channels, i32 first) {
    SHARED u8 layers[4 * LAYER_BYTES];
    const GLOBAL Weights *weights = (const GLOBAL Weights *)inbox;
    const int number = first + group_in_grid(Z);
    const GLOBAL Motion *job = motion_of(inbox, number);
    const GLOBAL u8 *before = earlier + job->source;
    const int columns = (width + MOTION_RANGE - 1) / MOTION_RANGE;
    const int ranges = columns * ((height + MOTION_RANGE - 1) / MOTION_RANGE);
    const int left = group_in_grid(X) % columns * MOTION_RANGE;
    const int top = group_in_grid(X) / columns * MOTION_RANGE;
    const GLOBAL i16 *own = fields + ((i64)number * ranges + group_in_grid(X)) * FIELD_WORDS;
    const int west = left ? -FIELD_WORDS : 0, north = top ? -columns * FIELD_WORDS : 0;
    const int sideways = differ(own, own + west) | differ(own + north, own + north + west);
    const int upward = differ(own, own + north) | differ(own + west, own + north + west);

    for (int layer = 0; layer < 4; layer++) {
        const GLOBAL i16 *vector = own + (layer & 1) * west + (layer >> 1) * north;
        const int across = vector[ACROSS], down = vector[DOWN];
        const int length = (layer & 1 ? OVERLAP_ACROSS * sideways : MOTION_RANGE) * channels;
        const int rows = layer & 2 ? (OVERLAP_DOWN + FILTER_TAPS - 1) * upward
                                   : MOTION_RANGE + FILTER_TAPS - 1;
        EACH_ITEM(item, rows * length) {
            const int row = item / length, place = item % length;
            const int y = HELD(top + (down >> 2) - FILTER_LEAD + row, 0, height - 1);
            const int x = left + (across >> 2) + place / channels;
            const GLOBAL u8 *line = before + (i64)y * width * channels + place % channels;
            int total = 0;
            if (across & 3) {
                UNROLLED for (int tap = 0; tap < FILTER_TAPS; tap++)
                    total += weights->filters[across & 3][tap] *
                             line[HELD(x - FILTER_LEAD + tap, 0, width - 1) * channels];
            } else {
                total = line[HELD(x, 0, width - 1) * channels] << WEIGHT_BITS;
            }
            layers[layer * LAYER_BYTES + row * LAYER_STRIDE + place] = weighed_pixel(total);
        }
    }
    group_barrier();
    const int length = min(width - left, MOTION_RANGE) * channels, gain = own[KEPT] ? 0 : job->gain;
    EACH_ITEM(item, min(height - top, MOTION_RANGE) * length) {
        const int y = item / length, place = item % length, x = place / channels;
        int pixel = 0;
        for (int upper = 0; upper <= (upward & (y < OVERLAP_DOWN)); upper++) {
            const LOCAL u8 *at = layers + 2 * upper * LAYER_BYTES + y * LAYER_STRIDE + place;
            const GLOBAL i16 *vector = own + upper * north;
            int value = filtered_down(weights, at, vector[DOWN]);
            if (sideways && x < OVERLAP_ACROSS)
                value = faded(filtered_down(weights, at + LAYER_BYTES, vector[west + DOWN]), value,
                              weights->across[x]);
            pixel = upper ? faded(value, pixel, weights->down[y]) : value;
        }
        GLOBAL u8 *out = frames + job->target + ((i64)(top + y) * width + left) * channels + place;
        if (gain) pixel += (*out - MID_GREY) * gain;
        *out = HELD(pixel, 0, 255);
    }
}
