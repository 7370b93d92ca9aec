// From the 8-bit planes of a picture to its interleaved pixels, a tile at a time.

// A plane's pixels. Its rows are whole tiles long.
typedef struct {
    const GLOBAL u8 *pixels;
    int width, height;
} Channel;

FUNCTION Channel channel_of(const GLOBAL u8 *pixels, int width, int height) {
    Channel channel;
    channel.pixels = pixels, channel.width = width, channel.height = height;
    return channel;
}

// Past the edges, the nearest row is repeated.
FUNCTION const GLOBAL u8 *channel_row(Channel channel, int y) {
    return channel.pixels + HELD(y, 0, channel.height - 1) * ((channel.width + 3) & ~3);
}

FUNCTION Tile channel_tile(Channel channel, int x, int y) {
    return tile_of(load_pixels(channel_row(channel, y) + x),
                   load_pixels(channel_row(channel, y + 1) + x),
                   load_pixels(channel_row(channel, y + 2) + x),
                   load_pixels(channel_row(channel, y + 3) + x));
}

// Doubles pixels x and x + 1 of a row, to quarters of a grey level.
FUNCTION Four doubled_row(Channel channel, int x, int y) {
    const GLOBAL u8 *row = channel_row(channel, y);
    const int last = channel.width - 1;
    const int a = row[max(x - 1, 0)], b = row[x], c = row[min(x + 1, last)];
    return four(b, b, c, c) * 3 + four(a, c, b, (int)row[min(x + 2, last)]);
}

// Returns the samples of Cb or Cr for a tile of a picture of this size.
FUNCTION Tile chroma_tile(const GLOBAL u8 *pixels, bool halved, int width, int height, int x,
                          int y) {
    Tile tile;
    if (halved) {
        const Channel channel = channel_of(pixels, (width + 1) / 2, (height + 1) / 2);
        const Four a = doubled_row(channel, x / 2, y / 2 - 1);
        const Four b = doubled_row(channel, x / 2, y / 2);
        const Four c = doubled_row(channel, x / 2, y / 2 + 1);
        const Four d = doubled_row(channel, x / 2, y / 2 + 2);
        tile = tile_of(b * 3 + a, b * 3 + c, c * 3 + b, c * 3 + d);
        EACH_ROW(tile, row * (GREY_LEVEL / 16) + BLACK);
    } else {
        tile = channel_tile(channel_of(pixels, width, height), x, y);
        EACH_ROW(tile, row * GREY_LEVEL + BLACK);
    }
    return tile;
}

FUNCTION void put_bytes(GLOBAL u8 *at, int count, u32 word) {
    at[0] = word, at[1] = word >> 8;
    if (count > 2) at[2] = word >> 16;
    if (count > 3) at[3] = word >> 24;
}

// Writes the four pixels at (x, y), of 2, 3 or 4 channels: as whole words, if they are aligned.
// Those outside the picture are left out.
FUNCTION void merge_row(GLOBAL u8 *picture, int width, int height, int channels, int x, int y,
                        Four luma, Four cb, Four cr, Four alpha) {
    if (y < 0 || y >= height || x >= width) return;
    Four r = luma, g = alpha, b = same(0);
    if (channels > 2) {
        luma = luma * GREY_LEVEL + BLACK;
        r = to_pixels(luma + MULTIPLY(RED_FROM_CR, cr));
        g = to_pixels(luma + MULTIPLY(GREEN_FROM_CB, cb) + MULTIPLY(GREEN_FROM_CR, cr));
        b = to_pixels(luma + MULTIPLY(BLUE_FROM_CB, cb));
    }
    const u32 p = packed(r.x, g.x, b.x, alpha.x), q = packed(r.y, g.y, b.y, alpha.y);
    const u32 s = packed(r.z, g.z, b.z, alpha.z), t = packed(r.w, g.w, b.w, alpha.w);
    const i64 at = ((i64)y * width + x) * channels;
    if ((width | x) & 3) {
        if (x >= 0) put_bytes(picture + at, channels, p);
        if (x + 1 >= 0 && x + 1 < width) put_bytes(picture + (at + channels), channels, q);
        if (x + 2 >= 0 && x + 2 < width) put_bytes(picture + (at + 2 * channels), channels, s);
        if (x + 3 < width) put_bytes(picture + (at + 3 * channels), channels, t);
        return;
    }
    GLOBAL u32 *words = (GLOBAL u32 *)(picture + at);
    if (channels == 2) {
        words[0] = packed(r.x, g.x, r.y, g.y), words[1] = packed(r.z, g.z, r.w, g.w);
    } else if (channels == 3) {
        words[0] = packed(r.x, g.x, b.x, r.y), words[1] = packed(g.y, b.y, r.z, g.z);
        words[2] = packed(b.z, r.w, g.w, b.w);
    } else {
        words[0] = p, words[1] = q, words[2] = s, words[3] = t;
    }
}

// (x, y) is in the picture that the planes make. That is the result, of this width and height, with
// margins of under four pixels.
FUNCTION void merge_tile(const GLOBAL Plane *planes, const GLOBAL u8 *pixels, GLOBAL u8 *picture,
                         int width, int height, int channels, int x, int y) {
    const int across = planes->margins[0] + width + planes->margins[2];
    const int down = planes->margins[1] + height + planes->margins[3];
    if (x >= across || y >= down) return;
    const Tile luma = channel_tile(channel_of(pixels + planes[0].pixels, across, down), x, y);
    Tile cb = flat_tile(0), cr = cb, alpha = cb;
    if (channels > 2) {
        cb = chroma_tile(pixels + planes[1].pixels, planes[1].half_chroma, across, down, x, y);
        cr = chroma_tile(pixels + planes[2].pixels, planes[2].half_chroma, across, down, x, y);
    }
    if (channels != 3)
        alpha = channel_tile(channel_of(pixels + planes[channels - 1].pixels, across, down), x, y);
    x -= planes->margins[0], y -= planes->margins[1];
    merge_row(picture, width, height, channels, x, y, luma.a, cb.a, cr.a, alpha.a);
    merge_row(picture, width, height, channels, x, y + 1, luma.b, cb.b, cr.b, alpha.b);
    merge_row(picture, width, height, channels, x, y + 2, luma.c, cb.c, cr.c, alpha.c);
    merge_row(picture, width, height, channels, x, y + 3, luma.d, cb.d, cr.d, alpha.d);
}
