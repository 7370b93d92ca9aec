// A thread works on a tile of 4x4 samples, in registers. The arithmetic is arithmetic.py's.

typedef struct { Four a, b, c, d; } Tile;  // its rows, from the top

#define EACH_ROW(tile, formula)                \
    do {                                       \
        Four row;                              \
        row = (tile).a, (tile).a = (formula);  \
        row = (tile).b, (tile).b = (formula);  \
        row = (tile).c, (tile).c = (formula);  \
        row = (tile).d, (tile).d = (formula);  \
    } while (0)

// These three take one sample or Four.
#define MULTIPLY(scale, samples) (((samples) * (scale) + UNIT_SCALE / 2) >> SCALE_BITS)
#define HELD(samples, low, high) min(max(samples, low), high)  // with bounds of the same type
#define QUARTER(sum) (((sum) + 2) >> 2)

FUNCTION Four same(int value) { return four(value, value, value, value); }

FUNCTION Four to_pixels(Four samples) {
    return HELD((samples + (GREY_LEVEL / 2 - BLACK)) >> SAMPLE_BITS, same(0), same(255));
}

FUNCTION Tile tile_of(Four a, Four b, Four c, Four d) {
    Tile tile;
    tile.a = a, tile.b = b, tile.c = c, tile.d = d;
    return tile;
}

FUNCTION Tile flat_tile(int value) {
    return tile_of(same(value), same(value), same(value), same(value));
}

// A quad is 2x2 samples, in raster order. So are the four quads of a tile.
FUNCTION Tile tile_of_quads(Four p, Four q, Four r, Four s) {
    return tile_of(four(p.x, p.y, q.x, q.y), four(p.z, p.w, q.z, q.w),
                   four(r.x, r.y, s.x, s.y), four(r.z, r.w, s.z, s.w));
}

FUNCTION Four load_quad(const GLOBAL i16 *at, int stride) {
    return four(at[0], at[1], at[stride], at[stride + 1]);
}

FUNCTION int decimate_quad(Four quad) { return QUARTER(quad.x + quad.y + quad.z + quad.w); }

FUNCTION Tile load_tile(const GLOBAL i16 *at, int stride) {
    return tile_of(load_samples(at), load_samples(at + stride), load_samples(at + 2 * stride),
                   load_samples(at + 3 * stride));
}

FUNCTION void store_tile(GLOBAL i16 *at, int stride, Tile tile) {
    store_four(GLOBAL, at, tile.a);
    store_four(GLOBAL, at + stride, tile.b);
    store_four(GLOBAL, at + 2 * stride, tile.c);
    store_four(GLOBAL, at + 3 * stride, tile.d);
}

// Averages four quads, given the sums of their columns.
FUNCTION Four decimate_columns(Four p, Four q) {
    return QUARTER(four(p.x, p.z, q.x, q.z) + four(p.y, p.w, q.y, q.w));
}

// Averages 8x2 samples.
FUNCTION Four load_decimated_row(const GLOBAL i16 *at, int stride) {
    return decimate_columns(load_samples(at) + load_samples(at + stride),
                            load_samples(at + 4) + load_samples(at + stride + 4));
}

// Averages 8x8 samples.
FUNCTION Tile load_decimated_tile(const GLOBAL i16 *at, int stride) {
    return tile_of(load_decimated_row(at, stride), load_decimated_row(at + 2 * stride, stride),
                   load_decimated_row(at + 4 * stride, stride),
                   load_decimated_row(at + 6 * stride, stride));
}

// Neighbouring threads have different isometries, so turns are selections and not branches.
FUNCTION Tile either_tile(int condition, Tile yes, Tile no) {
    return tile_of(either(condition, yes.a, no.a), either(condition, yes.b, no.b),
                   either(condition, yes.c, no.c), either(condition, yes.d, no.d));
}

FUNCTION Tile turn_tile(Tile t, int isometry) {
    EACH_ROW(t, either(isometry & FLIP_X, four(row.w, row.z, row.y, row.x), row));
    t = either_tile(isometry & FLIP_Y, tile_of(t.d, t.c, t.b, t.a), t);
    const Tile transposed =
        tile_of(four(t.a.x, t.b.x, t.c.x, t.d.x), four(t.a.y, t.b.y, t.c.y, t.d.y),
                four(t.a.z, t.b.z, t.c.z, t.d.z), four(t.a.w, t.b.w, t.c.w, t.d.w));
    return either_tile(isometry & TRANSPOSE, transposed, t);
}

FUNCTION Four turn_quad(Four q, int isometry) {
    q = either(isometry & FLIP_X, four(q.y, q.x, q.w, q.z), q);
    q = either(isometry & FLIP_Y, four(q.z, q.w, q.x, q.y), q);
    return either(isometry & TRANSPOSE, four(q.x, q.z, q.y, q.w), q);
}

FUNCTION int largest_change(Tile p, Tile q) {
    const Four a = p.a - q.a, b = p.b - q.b, c = p.c - q.c, d = p.d - q.d;
    const Four most = max(max(max(a, b), max(c, d)), same(0) - min(min(a, b), min(c, d)));
    return max(max(most.x, most.y), max(most.z, most.w));
}

FUNCTION u32 packed(int a, int b, int c, int d) {
    return (u32)a | (u32)b << 8 | (u32)c << 16 | (u32)d << 24;
}
