// Resizes version 2's last level (reference.average) and converts colour, where that level is in
// global memory. An item is eight samples in a row. Each axis's taps are its pixels' first samples,
// and then their weights.

#define EIGHTS_ACROSS (AREA_WIDTH / 8)

// The rows of the result, with the last level's columns from the multiple of 8 before the first
// shown.
FUNCTION Samples resized_down(const Work *work, int height) {
    Samples samples;
    samples.first = (GLOBAL i16 *)(work->own + work->program->resized);
    samples.stride = work->program->resized_stride,
    samples.size = (i64)height * work->program->resized_stride;
    return samples;
}

KERNEL pyramid_resize_down(RESULT_PARAMETERS) {
    const Work work = work_for(inbox, memory, group_in_grid(Z), run);
    const GLOBAL Program *program = work.program;
    const int taps = program->taps[1], planes = program->planes, columns = program->resized_stride;
    if (!taps || program->fused) return;
    const Samples level =
        samples_from(step_of(&work, 0), work.levels, program->left & -8, program->top);
    const Samples target = resized_down(&work, height);
    const GLOBAL i32 *firsts = (const GLOBAL i32 *)(inbox + work.picture->taps[1]);
    const int across = (columns + AREA_WIDTH - 1) / AREA_WIDTH;
    const int left = group_in_grid(X) % across * AREA_WIDTH;
    const int top = group_in_grid(X) / across * AREA_HEIGHT;
    EACH_ITEM(item, EIGHTS_ACROSS * min(height - top, AREA_HEIGHT)) {
        const int x = left + item % EIGHTS_ACROSS * 8, y = top + item / EIGHTS_ACROSS;
        const GLOBAL i16 *weights = (const GLOBAL i16 *)(firsts + height) + (i64)y * taps;
        for (int plane = 0; plane < planes && x < columns; plane++) {
            const GLOBAL i16 *at = sample_at(level, plane, x, firsts[y]);
            Four p = same(UNIT_SCALE / 2), q = p;
            for (int tap = 0; tap < taps; tap++, at += level.stride) {
                const int weight = weights[tap];
                p = p + load_four(GLOBAL, at) * weight, q = q + load_four(GLOBAL, at + 4) * weight;
            }
            store_four(GLOBAL, sample_at(target, plane, x, y), p >> SCALE_BITS);
            store_four(GLOBAL, sample_at(target, plane, x + 4, y), q >> SCALE_BITS);
        }
    }
}

FUNCTION i16 weighed(const GLOBAL i16 *samples, const GLOBAL i16 *weights, int taps) {
    Four sums = same(0);
    int tap = 0, total = UNIT_SCALE / 2;
    for (; tap + 4 <= taps; tap += 4)
        sums = sums + load_anywhere(samples + tap) * load_anywhere(weights + tap);
    for (; tap < taps; tap++) total += samples[tap] * weights[tap];
    return (total + sums.x + sums.y + sums.z + sums.w) >> SCALE_BITS;
}

// Returns one plane's samples for eight pixels of a row.
FUNCTION Eight shown_samples(const Work *work, int plane, int x, int y, int width, int height) {
    const GLOBAL Program *program = work->program;
    const int taps = program->taps[0];
    if (!taps) {
        const Samples level =
            samples_from(step_of(work, 0), work->levels, program->left, program->top);
        const GLOBAL i16 *at = sample_at(level, plane, x, y);
        return eight(at[0], at[1], at[2], at[3], at[4], at[5], at[6], at[7]);
    }
    const GLOBAL i16 *row = sample_at(resized_down(work, height), plane, program->left & 7, y);
    const GLOBAL i32 *firsts = (const GLOBAL i32 *)(work->inbox + work->picture->taps[0]);
    const GLOBAL i16 *weights = (const GLOBAL i16 *)(firsts + width);
    Eight s = all_eight(0);
    for (int n = 0; n < 8; n++) {
        const int column = min(x + n, width - 1);
        const i16 sample = weighed(row + firsts[column], weights + (i64)column * taps, taps);
        s = eight(s.s1, s.s2, s.s3, s.s4, s.s5, s.s6, s.s7, sample);
    }
    return held_eight(s);
}

// It also shows a level that has no taps, if `pyramid_finest` does not.
AREA_KERNEL pyramid_resize_across(RESULT_PARAMETERS) {
    const Work work = work_for(inbox, memory, group_in_grid(Z), run);
    if (work.program->fused) return;
    const int planes = work.program->planes, across = (width + AREA_WIDTH - 1) / AREA_WIDTH;
    const int left = group_in_grid(X) % across * AREA_WIDTH;
    const int top = group_in_grid(X) / across * AREA_HEIGHT;
    GLOBAL u8 *result = result_of(&work, out + start, width, height);
    EACH_ITEM(item, EIGHTS_ACROSS * min(height - top, AREA_HEIGHT)) {
        const int x = left + item % EIGHTS_ACROSS * 8, y = top + item / EIGHTS_ACROSS;
        if (x >= width) continue;
        Eight luma = all_eight(0), cb = luma, cr = luma, alpha = luma;
        for (int plane = planes - 1; plane >= 0; plane--) {
            alpha = cr, cr = cb, cb = luma;
            luma = shown_samples(&work, plane, x, y, width, height);
        }
        if (planes == 2) alpha = cb;
        show_row(result, width, height, planes, x, y, luma, cb, cr, alpha);
    }
}
