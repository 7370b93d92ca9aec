// Makes level 0 from pixels (arithmetic.to_ycbcr), in the place of the root. They repeat to fill it.
// They are in the inbox, unless there is a `stride` between their rows: then they are a clip's frames.
KERNEL pyramid_given(const GLOBAL u8 *inbox, GLOBAL u8 *memory, const GLOBAL u8 *frames, i64 first,
                     i64 size, i64 stride) {
    const Work work = work_for(inbox, memory, group_in_grid(Z), 0);
    const GLOBAL Doubling *root = step_of(&work, work.program->steps);
    const GLOBAL i32 *given = work.program->given;
    const Samples level = made_by(root, work.levels);
    const int planes = work.program->planes, width = root->target_stride;
    const int across = (width + AREA_WIDTH - 1) / AREA_WIDTH;
    const int left = group_in_grid(X) % across * AREA_WIDTH;
    const int top = group_in_grid(X) / across * AREA_HEIGHT;
    const GLOBAL u8 *corner = frames + (stride ? first + work.picture->slot * size : work.picture->file);
    const i64 length = stride ? stride : given[2] * planes;
    EACH_ITEM(item, AREA_WIDTH * min(2 * root->height - top, AREA_HEIGHT)) {
        const int x = left + item % AREA_WIDTH, y = top + item / AREA_WIDTH;
        if (x >= width) continue;
        const i64 row = HELD(y - given[1], 0, given[3] - 1);
        const GLOBAL u8 *pixel = corner + row * length + HELD(x - given[0], 0, given[2] - 1) * planes;
        int plane = 0;
        if (planes >= 3) {
            const int red = pixel[0] * GREY_LEVEL + BLACK, green = pixel[1] * GREY_LEVEL + BLACK;
            const int blue = pixel[2] * GREY_LEVEL + BLACK;
            const int luma = green + MULTIPLY(LUMA_FROM_RED, red - green) +
                             MULTIPLY(LUMA_FROM_BLUE, blue - green);
            *sample_at(level, plane++, x, y) = luma;
            *sample_at(level, plane++, x, y) = MULTIPLY(CB_FROM_BLUE, blue - luma);
            *sample_at(level, plane++, x, y) = MULTIPLY(CR_FROM_RED, red - luma);
        }
        for (; plane < planes; plane++)
            *sample_at(level, plane, x, y) = pixel[plane] * GREY_LEVEL + BLACK;
    }
}
