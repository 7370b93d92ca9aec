// The passes of plan.py, for the tile whose top left sample is (x, y).
//
// A level is stored in whole tiles, and what lies past its edge is never shown.

// What a thread needs for one step of one plane.
typedef struct {
    const GLOBAL Step *step;
    const GLOBAL Block *blocks;
    const GLOBAL Cell *index;
    GLOBAL i16 *source, *target, *offsets;
    GLOBAL u8 *pixels;
} Job;

FUNCTION Job job_for(const GLOBAL Plane *plane, const GLOBAL Step *step, const GLOBAL u8 *store,
                     GLOBAL u8 *scratch, GLOBAL u8 *pixels) {
    GLOBAL i16 *samples = (GLOBAL i16 *)(scratch + plane->scratch);
    Job job;
    job.step = step;
    job.blocks = (const GLOBAL Block *)(store + plane->blocks);
    job.index = (const GLOBAL Cell *)(job.blocks + plane->rows);
    job.source = samples + job.step->source;
    job.target = samples + job.step->target;
    job.offsets = samples + job.step->offsets;
    job.pixels = pixels + plane->pixels;
    return job;
}

FUNCTION bool inside(const Job *job, int x, int y) {
    return x < job->step->width && y < job->step->height;
}

// Returns what covers the square of side 2**n at (x, y), or the BRANCH that is that square. The
// square must be no larger than the largest blocks, and the step's grids must be for this level.
FUNCTION Cell cell_in(const Job *job, int level, int n, int x, int y) {
    const int shift = job->step->grid_shift[n];
    const int place = (y >> shift) * job->step->grid_stride[n] + (x >> shift);
    const Cell cell = job->index[job->step->grid[n] + place];
    if (level + n > 0 || !is_branch(cell)) return cell;
    const int row = job->blocks[rest_of(cell)].children + (y >> -level & 1) * 2 + (x >> -level & 1);
    return cell_of(job->step->loose ? MAPPED : FLAT, row, job->blocks[row].value);
}

FUNCTION Cell cell_at(const Job *job, int n, int x, int y) {
    return cell_in(job, job->step->level, n, x, y);
}

FUNCTION Block block_in(const Job *job, Cell cell) {
    return load_whole(job->blocks + rest_of(cell));
}

FUNCTION int offset_of(const Job *job, Block block, int row) {
    return job->step->centred ? job->offsets[row] : block.value;
}

FUNCTION Four affine(const Job *job, Block block, Four samples, int offset) {
    return HELD(MULTIPLY((int)block.scale, samples) + offset, same(job->step->low),
                same(job->step->high));
}

// Returns where the source has the part of a domain that goes to the square of side `piece` at
// (x, y). `spread` is 1 if the source is the level above, and 2 if it is still to be decimated.
FUNCTION const GLOBAL i16 *domain_at(const Job *job, Block block, int x, int y, int piece,
                                     int spread) {
    // Within a block, to XOR with this is to mirror.
    const int last = (1 << (block.size - job->step->level)) - piece;
    const int across = (block.isometry & TRANSPOSE ? y : x) & last;
    const int down = (block.isometry & TRANSPOSE ? x : y) & last;
    const int level = job->step->level + 2 - spread, up = max(-level, 0), back = max(level, 0);
    const int left = block.domain_x << up >> back, top = block.domain_y << up >> back;
    const int column = left + spread * (across ^ (block.isometry & FLIP_X ? last : 0));
    const int row = top + spread * (down ^ (block.isometry & FLIP_Y ? last : 0));
    return job->source + row * job->step->source_stride + column;
}

FUNCTION Tile apply_map(const Job *job, Block block, int offset, Tile domain) {
    Tile tile = turn_tile(domain, block.isometry);
    EACH_ROW(tile, affine(job, block, row, offset));
    return tile;
}

// Returns the domain of a map that is one sample in the source.
FUNCTION Four small_domain(const Job *job, Block block) {
    const int stride = job->step->source_stride;
    const int x = block.domain_x >> block.size, y = block.domain_y >> block.size;
    return load_quad(job->source + y * stride + x, stride);
}

FUNCTION int centre(Block block, Four domain) {
    return block.value - MULTIPLY(block.scale, decimate_quad(domain));
}

#define ROW_BY_SAMPLES(sample, job, x, y) \
    four(sample(job, x, y), sample(job, x + 1, y), sample(job, x + 2, y), sample(job, x + 3, y))
#define TILE_BY_QUADS(quad, job, x, y) \
    tile_of_quads(quad(job, x, y), quad(job, x + 2, y), quad(job, x, y + 2), \
                  quad(job, x + 2, y + 2))

FUNCTION int seed_sample(const Job *job, int x, int y) {
    if (!inside(job, x, y)) return BLACK;
    const Cell cell = cell_at(job, 0, x, y);
    const int value = job->blocks[is_flat(cell) ? 0 : rest_of(cell)].value;
    return is_flat(cell) ? rest_of(cell) : value;
}

FUNCTION Four zoom_quad(const Job *job, int x, int y) {
    if (!inside(job, x, y)) return same(BLACK);
    if (job->step->level < job->step->top) {
        const Cell cell = cell_at(job, 1, x, y);
        const int row = rest_of(cell);
        if (is_flat(cell)) return same(rest_of(cell));
        if (!is_branch(cell)) {
            const Block block = block_in(job, cell);
            // The tile is split, so this is the whole map: its domain's mean is at hand.
            const Four domain = small_domain(job, block);
            const int offset =
                job->step->centres ? centre(block, domain) : offset_of(job, block, row);
            if (job->step->centres) job->offsets[row] = offset;
            return affine(job, block, turn_quad(domain, block.isometry), offset);
        }
        if (job->step->level == 0) {
            const GLOBAL Block *pixels = job->blocks + job->blocks[row].children;
            return four(pixels[0].value, pixels[1].value, pixels[2].value, pixels[3].value);
        }
    }
    return four(seed_sample(job, x, y), seed_sample(job, x + 1, y), seed_sample(job, x, y + 1),
                seed_sample(job, x + 1, y + 1));
}

// Applies a classic map to one sample, with a `spread` as in domain_at. A sample that lies in no
// one block stays as CLEAR left it.
FUNCTION int single_sample(const Job *job, int x, int y, int spread) {
    if (!inside(job, x, y)) return job->step->start;
    const Cell cell = cell_at(job, 0, x, y);
    if (is_branch(cell)) return job->step->start;
    if (is_flat(cell)) return rest_of(cell);
    const Block block = block_in(job, cell);
    const GLOBAL i16 *at = domain_at(job, block, x, y, 1, spread);
    int sample = at[0];
    if (spread == 2 && !job->step->picks)
        sample = decimate_quad(load_quad(at, job->step->source_stride));
    return HELD(MULTIPLY(block.scale, sample) + block.value, job->step->low, job->step->high);
}

FUNCTION Tile single_tile(const Job *job, int x, int y, int spread) {
    Tile tile = flat_tile(0);
    for (int row = y; row < y + 4; row++)
        tile = tile_of(tile.b, tile.c, tile.d,
                       four(single_sample(job, x, row, spread),
                            single_sample(job, x + 1, row, spread),
                            single_sample(job, x + 2, row, spread),
                            single_sample(job, x + 3, row, spread)));
    return tile;
}

// ZOOM and SEED at once (Baharav, Malah and Karnin 1993, eq. 12).
FUNCTION Tile zoom_tile(const Job *job, int x, int y) {
    if (job->step->level + 2 <= job->step->top) {
        const Cell cell = cell_at(job, 2, x, y);
        if (is_flat(cell)) return flat_tile(rest_of(cell));
        if (!is_branch(cell)) {
            const Block block = block_in(job, cell);
            const Tile domain = load_tile(domain_at(job, block, x, y, 4, 1),
                                          job->step->source_stride);
            return apply_map(job, block, offset_of(job, block, rest_of(cell)), domain);
        }
    }
    return TILE_BY_QUADS(zoom_quad, job, x, y);
}

// At the top of one grid, the table itself is the index.
FUNCTION int iterate_top_sample(const Job *job, int x, int y) {
    if (!inside(job, x, y)) return BLACK;
    const Block block = load_whole(job->blocks + y * job->step->width + x);
    const int mean = decimate_quad(small_domain(job, block));
    return HELD(MULTIPLY(block.scale, mean) + block.value, job->step->low, job->step->high);
}

FUNCTION Four iterate_quad(const Job *job, int x, int y) {
    if (!inside(job, x, y)) return same(BLACK);
    const Block block = block_in(job, cell_at(job, 1, x, y));
    const Tile t = load_tile(domain_at(job, block, x, y, 2, 2), job->step->source_stride);
    return affine(job, block, turn_quad(decimate_columns(t.a + t.b, t.c + t.d), block.isometry),
                  block.value);
}

// One run of ITERATE (ibid., eq. 6), from one copy of a level to the other.
FUNCTION Tile iterate_tile(const Job *job, int x, int y) {
    if (job->step->singly) return single_tile(job, x, y, 2);
    if (job->step->level == job->step->top)
        return tile_of(ROW_BY_SAMPLES(iterate_top_sample, job, x, y),
                       ROW_BY_SAMPLES(iterate_top_sample, job, x, y + 1),
                       ROW_BY_SAMPLES(iterate_top_sample, job, x, y + 2),
                       ROW_BY_SAMPLES(iterate_top_sample, job, x, y + 3));
    if (job->step->level + 1 == job->step->top) return TILE_BY_QUADS(iterate_quad, job, x, y);
    const Block block = block_in(job, cell_at(job, 2, x, y));
    const GLOBAL i16 *domain = domain_at(job, block, x, y, 4, 2);
    const int stride = job->step->source_stride;
    return apply_map(job, block, block.value, load_decimated_tile(domain, stride));
}

FUNCTION int reduce_sample(const Job *job, int x, int y) {
    if (!inside(job, x, y)) return BLACK;
    const GLOBAL i16 *at = job->source + 2 * y * job->step->source_stride + 2 * x;
    const int right = 2 * x + 1 < job->step->source_width;
    const int below = 2 * y + 1 < job->step->source_height ? job->step->source_stride : 0;
    if (job->step->picks) return at[0];
    return decimate_quad(four(at[0], at[right], at[below], at[below + right]));
}

FUNCTION Tile source_tile(const Job *job, int x, int y) {
    return load_tile(job->source + y * job->step->source_stride + x, job->step->source_stride);
}

FUNCTION void put_samples(const Job *job, int x, int y, Tile tile) {
    store_tile(job->target + y * job->step->target_stride + x, job->step->target_stride, tile);
}

// For the edges of a plane, and for rows that are not whole words.
FUNCTION void put_pixel_row(const Job *job, int x, int y, Four pixels) {
    if (y >= job->step->height) return;
    GLOBAL u8 *at = job->pixels + y * job->step->target_stride + x;
    at[0] = pixels.x;
    if (x + 1 < job->step->width) at[1] = pixels.y;
    if (x + 2 < job->step->width) at[2] = pixels.z;
    if (x + 3 < job->step->width) at[3] = pixels.w;
}

FUNCTION void put_pixels(const Job *job, int x, int y, Tile tile) {
    const int stride = job->step->target_stride;
    EACH_ROW(tile, to_pixels(row));
    if (stride % 4 == 0 && y + 4 <= job->step->height) {
        GLOBAL u8 *at = job->pixels + y * stride + x;
        store_pixels(at, tile.a);
        store_pixels(at + stride, tile.b);
        store_pixels(at + 2 * stride, tile.c);
        store_pixels(at + 3 * stride, tile.d);
        return;
    }
    put_pixel_row(job, x, y, tile.a);
    put_pixel_row(job, x, y + 1, tile.b);
    put_pixel_row(job, x, y + 2, tile.c);
    put_pixel_row(job, x, y + 3, tile.d);
}

FUNCTION bool zooms(const Job *job) {
    return job->step->action == ZOOM || job->step->action == ZOOM_TO_PIXELS;
}

FUNCTION void do_zoom(const Job *job, int x, int y) {
    const Tile tile = zoom_tile(job, x, y);
    if (job->step->action == ZOOM_TO_PIXELS) put_pixels(job, x, y, tile);
    else put_samples(job, x, y, tile);
}

// Returns whether a sample moved by more than the tolerance. A level that has `settled` is only
// copied, so that both copies hold it, however many runs were planned.
FUNCTION bool do_iterate(const Job *job, int x, int y, bool settled) {
    const Tile before = source_tile(job, x, y);
    Tile after = before;
    if (!settled) after = iterate_tile(job, x, y);
    put_samples(job, x, y, after);
    return !settled && largest_change(before, after) > job->step->tolerance;
}

FUNCTION void do_reduce(const Job *job, int x, int y) {
    const int stride = job->step->source_stride;
    if (2 * x + 8 <= job->step->source_width && 2 * y + 8 <= job->step->source_height &&
        !job->step->picks) {
        put_samples(job, x, y, load_decimated_tile(job->source + 2 * y * stride + 2 * x, stride));
        return;
    }
    for (int row = y; row < y + 4; row++)
        store_four(GLOBAL, job->target + row * job->step->target_stride + x,
                      ROW_BY_SAMPLES(reduce_sample, job, x, row));
}

FUNCTION void do_centre(const Job *job, int x, int y) {
    for (int n = 0; n < 16; n++) {
        if (!inside(job, x + n % 4, y + n / 4)) continue;
        const Cell cell = cell_at(job, 0, x + n % 4, y + n / 4);
        if (is_flat(cell) || is_branch(cell)) continue;
        const Block block = block_in(job, cell);
        if (block.size == job->step->level)
            job->offsets[rest_of(cell)] = centre(block, small_domain(job, block));
    }
}

// The steps that have no kernel of their own.
FUNCTION void do_plain(const Job *job, int x, int y) {
    switch (job->step->action) {
    case CLEAR: put_samples(job, x, y, flat_tile(job->step->start)); break;
    case REDUCE: do_reduce(job, x, y); break;
    case ZOOM_SINGLY: put_samples(job, x, y, single_tile(job, x, y, 1)); break;
    case CENTRE: do_centre(job, x, y); break;
    case ROUND: put_pixels(job, x, y, source_tile(job, x, y)); break;
    }
}
