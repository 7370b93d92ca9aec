// The three parts of a View (plan.py), for the tile whose top left sample is (x, y).

// Follows a sample of the window back through `depth` maps, or to a flat one. Returns the last four
// maps, latest first, each as scale * 65536 + offset; and in `sample`, what the last of them read.
FUNCTION Four follow(const Job *job, const GLOBAL Sight *sight, int column, int row, int depth,
                     int *sample, int *count) {
    i64 x = sight->left + column, y = sight->top + row;
    Four path = same(0);
    *sample = 0;
    for (*count = 0; *count < depth;) {
        const int up = -job->step->level - *count;
        const Cell cell = cell_in(job, 0, 0, (int)(x >> up), (int)(y >> up));
        ++*count;
        if (is_flat(cell)) return four(rest_of(cell) & 0xFFFF, path.x, path.y, path.z);
        const Block block = block_in(job, cell);
        const int offset = offset_of(job, block, rest_of(cell));
        path = four(block.scale * 65536 + (offset & 0xFFFF), path.x, path.y, path.z);
        const i64 last = ((i64)1 << (block.size + up)) - 1;
        const i64 across = (block.isometry & TRANSPOSE ? y : x) & last;
        const i64 down = (block.isometry & TRANSPOSE ? x : y) & last;
        x = ((i64)block.domain_x << (up - 1)) + (block.isometry & FLIP_X ? last - across : across);
        y = ((i64)block.domain_y << (up - 1)) + (block.isometry & FLIP_Y ? last - down : down);
    }
    if (depth == sight->depth) *sample = job->source[y * job->step->source_stride + x];
    return path;
}

// The maps apply in the opposite order to that in which they are found. A list of them all would
// not fit in registers, so the path is walked again for each four.
FUNCTION int trace_sample(const Job *job, const GLOBAL Sight *sight, int x, int y) {
    if (!inside(job, x, y)) return BLACK;
    int sample, unused, count;
    Four path = follow(job, sight, x, y, sight->depth, &sample, &count);
    while (count > 0) {
        for (int n = min(count, 4); n > 0; n--) {
            const int offset = ((path.x & 0xFFFF) ^ 0x8000) - 0x8000;
            sample = HELD(MULTIPLY(path.x >> 16, sample) + offset, job->step->low, job->step->high);
            path = four(path.y, path.z, path.w, 0);
        }
        path = follow(job, sight, x, y, count - 4, &unused, &count);
    }
    return sample;
}

FUNCTION int window_sample(const Job *job, int x, int y) {
    const int row = HELD(y, 0, job->step->source_height - 1);
    return job->source[row * job->step->source_stride + HELD(x, 0, job->step->source_width - 1)];
}

FUNCTION int gated(int bend, int gate) {
    const int room = max(gate - (max(bend, -bend) >> 2), 0);
    return HELD(bend, -room, room);
}

// Does arithmetic.smooth.
FUNCTION int smooth_sample(const Job *job, int x, int y) {
    const int own = window_sample(job, x, y), far = job->step->distance, gate = job->step->gate;
    const int across = window_sample(job, x - far, y) + window_sample(job, x + far, y) - 2 * own;
    const int down = window_sample(job, x, y - far) + window_sample(job, x, y + far) - 2 * own;
    return own + ((gated(across, gate) + gated(down, gate) + 4) >> 3);
}

FUNCTION int average_sample(const Job *job, const GLOBAL Sight *sight, int x, int y) {
    if (!inside(job, x, y)) return BLACK;
    const GLOBAL u8 *taps = (const GLOBAL u8 *)sight;
    const int stride = job->step->source_stride;
    const int left = ((const GLOBAL i32 *)(taps + sight->firsts[0]))[x];
    const int top = ((const GLOBAL i32 *)(taps + sight->firsts[1]))[y];
    const GLOBAL i16 *across = (const GLOBAL i16 *)(taps + sight->weights[0]) + x * sight->taps[0];
    const GLOBAL i16 *down = (const GLOBAL i16 *)(taps + sight->weights[1]) + y * sight->taps[1];
    const GLOBAL i16 *corner = job->source + top * stride + left;
    int total = UNIT_SCALE / 2;
    for (int u = 0; u < sight->taps[0]; u++) {
        int column = UNIT_SCALE / 2;
        for (int v = 0; v < sight->taps[1]; v++) column += corner[v * stride + u] * down[v];
        total += (column >> SCALE_BITS) * across[u];
    }
    return total >> SCALE_BITS;
}

FUNCTION void do_view(const Job *job, const GLOBAL Sight *sight, int x, int y) {
    const int action = job->step->action;
    Tile tile = flat_tile(0);
    for (int row = y; row < y + 4; row++) {
        Four samples = same(0);
        for (int column = x; column < x + 4; column++) {
            const int sample = action == TRACE    ? trace_sample(job, sight, column, row)
                               : action == SMOOTH ? smooth_sample(job, column, row)
                                                  : average_sample(job, sight, column, row);
            samples = four(samples.y, samples.z, samples.w, sample);
        }
        tile = tile_of(tile.b, tile.c, tile.d, samples);
    }
    if (action == AVERAGE) put_pixels(job, x, y, tile);
    else put_samples(job, x, y, tile);
}
