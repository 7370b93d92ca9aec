// Version 2: how its kernels find their work. pyramid_program.py says what is where.
//
// Groups have one axis and any size, and their threads share out the group's items. Except in the
// parser, the grid's X is a part of a picture, and its Z is the picture.

#define EACH_ITEM(item, count) \
    for (u32 item = thread_in_group(X); (int)item < (count); item += group_side(X))

// A picture of the batch, in one run of its steps.
typedef struct {
    const GLOBAL u8 *inbox;
    const GLOBAL Picture *picture;
    const GLOBAL Program *program;
    GLOBAL u8 *memory, *cleared, *own;
    // Where the levels are that this run makes, and those that it predicts details from. They
    // differ only in an iteration.
    GLOBAL i16 *levels, *guides;
} Work;

FUNCTION Work work_for(const GLOBAL u8 *inbox, GLOBAL u8 *memory, int picture, int run) {
    Work work;
    work.inbox = inbox, work.memory = memory;
    work.picture = (const GLOBAL Picture *)(inbox + REPORT_BYTES) + picture;
    work.program = (const GLOBAL Program *)(inbox + work.picture->program);
    work.cleared = memory + (i64)work.picture->cleared * SECTOR;
    work.own = memory + (i64)work.picture->own * SECTOR;
    work.levels = (GLOBAL i16 *)(work.own + work.program->levels) + (run & 1) * work.program->copy;
    work.guides = (GLOBAL i16 *)(work.own + work.program->levels) + (~run & 1) * work.program->copy;
    return work;
}

// Steps are counted back from the last, so that levels of one size go together. The step above
// one is the next record; above the top is one that has made the root.
FUNCTION const GLOBAL Doubling *step_of(const Work *work, int number) {
    return (const GLOBAL Doubling *)(work->program + 1) + number;
}

// Returns a plane's bytes of the file's head.
FUNCTION const GLOBAL u8 *head_of(const Work *work, int plane) {
    return work->inbox + work->picture->file + work->picture->head + plane * HEAD_BYTES;
}

// Returns a bit for each plane that a step doubles smoothly.
FUNCTION int smooth_planes(const Work *work, const GLOBAL Doubling *step) {
    return work->picture->smooth >> MOST_PLANES * HELD(step->level, 0, 2);
}

// Most ranges have no details, so a plane has an index, with an entry for each range. That is the
// sector at which its details are, as [H, V or D][y][x]; or 0, where there are zeros.
FUNCTION GLOBAL u32 *index_of(const Work *work, const GLOBAL Doubling *step, int plane) {
    return (GLOBAL u32 *)work->cleared + step->index + plane * step->ranges;
}

#define BAND (RANGE * RANGE)
FUNCTION GLOBAL i16 *details_at(GLOBAL u8 *memory, u32 entry) {
    return (GLOBAL i16 *)(memory + (i64)entry * SECTOR);
}

// A step's maps are listed in any order. The word before its index says how many there are.
FUNCTION GLOBAL Mapping *maps_of(const Work *work, const GLOBAL Doubling *step) {
    return (GLOBAL Mapping *)(work->own + step->maps);
}
FUNCTION GLOBAL i32 *map_count(const Work *work, const GLOBAL Doubling *step) {
    return (GLOBAL i32 *)index_of(work, step, 0) - 1;
}

FUNCTION Four held(Four samples) { return HELD(samples, same(-SAMPLE_LIMIT), same(SAMPLE_LIMIT)); }

// Sets some of the scratch to a word.
KERNEL pyramid_fill(GLOBAL Chunk *RESTRICT memory, i64 first, i64 end, u32 word) {
    Chunk chunk;
    chunk.words[0] = chunk.words[1] = chunk.words[2] = chunk.words[3] = word;
    const i64 start = first + (i64)group_in_grid(X) * FILL_CHUNKS;
    EACH_ITEM(item, end - start < FILL_CHUNKS ? (int)(end - start) : FILL_CHUNKS)
        store_whole(memory + start + item, chunk);
}
