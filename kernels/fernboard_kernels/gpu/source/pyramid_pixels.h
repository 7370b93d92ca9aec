// From the samples of version 2's planes to its interleaved pixels, eight at a time.

#define RESULT_PARAMETERS                                                                   \
    const GLOBAL u8 *RESTRICT inbox, GLOBAL u8 *memory, GLOBAL u8 *RESTRICT out, i64 start, \
        i32 width, i32 height, i32 run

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

// Writes the pixels from (x, y) to (x + 7, y) that are in the result, from the samples of their
// planes.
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
    const Eight green =
        scaled(all_eight(2 * GREEN_FROM_CB), cb) + scaled(all_eight(2 * GREEN_FROM_CR), cr);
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
