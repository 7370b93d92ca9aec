// The kernels. The grid's Z is the plane, or for merge_planes the picture, so that one launch
// serves a whole batch. Threads that are neighbours in X take tiles that are neighbours in a row.

// The top left sample of this thread's tile. A grid begins `skipped` groups down its level, since
// a very tall level takes several.
#define OWN_X (4 * (group_in_grid(X) * group_side(X) + thread_in_group(X)))
#define OWN_Y (4 * ((skipped + group_in_grid(Y)) * group_side(Y) + thread_in_group(Y)))

// A stage is one step, or a run of small ones. Planes may differ in what a stage holds, so each
// of these kernels passes over the planes that want another.
// The scratch is not RESTRICT: that would let a compiler move its loads and stores past a barrier.
#define STAGE_PARAMETERS                                                                  \
    const GLOBAL u8 *RESTRICT inbox, const GLOBAL u8 *RESTRICT store, GLOBAL u8 *scratch, \
        GLOBAL u8 *RESTRICT pixels, i32 stage, i32 skipped

FUNCTION const GLOBAL Plane *own_plane(const GLOBAL u8 *inbox) {
    return (const GLOBAL Plane *)inbox + group_in_grid(Z);
}

FUNCTION const GLOBAL Step *own_step(const GLOBAL u8 *inbox, int number) {
    return (const GLOBAL Step *)(inbox + own_plane(inbox)->steps) + number;
}

// Past a plane's last stage comes an IDLE step.
FUNCTION const GLOBAL Step *own_stage(const GLOBAL u8 *inbox, int stage) {
    return own_step(inbox, min(stage, own_plane(inbox)->stages));
}

FUNCTION bool first_in_group(void) { return thread_in_group(X) == 0 && thread_in_group(Y) == 0; }

KERNEL install_maps(const GLOBAL u8 *RESTRICT inbox, GLOBAL u8 *RESTRICT store) {
    const GLOBAL Plane *plane = own_plane(inbox);
    const int row = (group_in_grid(X) * group_side(Y) + thread_in_group(Y)) * group_side(X) +
                    thread_in_group(X);
    if (plane->arrival && row < plane->rows) install_map(plane, inbox, store, row);
}

KERNEL zoom_level(STAGE_PARAMETERS) {
    const Job job = job_for(own_plane(inbox), own_stage(inbox, stage), store, scratch, pixels);
    if (zooms(&job) && inside(&job, OWN_X, OWN_Y)) do_zoom(&job, OWN_X, OWN_Y);
}

KERNEL plain_level(STAGE_PARAMETERS) {
    const Job job = job_for(own_plane(inbox), own_stage(inbox, stage), store, scratch, pixels);
    if (inside(&job, OWN_X, OWN_Y)) do_plain(&job, OWN_X, OWN_Y);
}

KERNEL view_level(STAGE_PARAMETERS) {
    const Job job = job_for(own_plane(inbox), own_stage(inbox, stage), store, scratch, pixels);
    if (job.step->action >= TRACE && inside(&job, OWN_X, OWN_Y))
        do_view(&job, (const GLOBAL Sight *)own_step(inbox, job.step->first), OWN_X, OWN_Y);
}

// One run. Each sets the low bit of its own flag if it moved the level, so the host need not ask
// whether to go on: after the run that settles, one copies, and the rest return at once.
KERNEL iterate_level(STAGE_PARAMETERS) {
    SHARED i32 moved;
    const GLOBAL Plane *plane = own_plane(inbox);
    const Job job = job_for(plane, own_stage(inbox, stage), store, scratch, pixels);
    GLOBAL i32 *flag = (GLOBAL i32 *)(scratch + plane->scratch) + job.step->flag;
    if (first_in_group()) moved = 0;
    group_barrier();
    if (job.step->action == ITERATE && (job.step->run < 2 || flag[-2] & 1)) {
        const bool settled = job.step->run > 0 && !(flag[-1] & 1);
        if (inside(&job, OWN_X, OWN_Y) && do_iterate(&job, OWN_X, OWN_Y, settled))
            set_low_bit(&moved);
    }
    group_barrier();
    if (first_in_group() && moved) set_low_bit(flag);
}

// One run of one step, on a level that one group covers. Returns whether it moved the level.
FUNCTION bool do_small(Job job, int run, bool settled) {
    if (run % 2) {
        GLOBAL i16 *other = job.source;
        job.source = job.target, job.target = other;
    }
    bool moved = false;
    for (int y = 4 * thread_in_group(Y); y < job.step->height; y += 4 * group_side(Y))
        for (int x = 4 * thread_in_group(X); x < job.step->width; x += 4 * group_side(X)) {
            if (zooms(&job)) do_zoom(&job, x, y);
            else if (job.step->action == ITERATE) moved |= do_iterate(&job, x, y, settled);
            else do_plain(&job, x, y);
        }
    return moved;
}

// A run of steps on small levels. One group takes a plane, so a barrier does for a launch.
KERNEL small_levels(STAGE_PARAMETERS) {
    // Turns use these in rotation: one is set, one is still being read, and one is cleared.
    SHARED i32 moved[3];
    const GLOBAL Step *head = own_stage(inbox, stage);
    const int end = head->action == SMALL ? head->first + head->runs : 0;
    if (first_in_group()) moved[0] = 0;
    group_barrier();
    bool settled = false;
    for (int number = head->first, run = 0, turn = 0; number < end; turn = (turn + 1) % 3) {
        const GLOBAL Step *step = own_step(inbox, number);
        if (first_in_group()) moved[(turn + 1) % 3] = 0;
        if (do_small(job_for(own_plane(inbox), step, store, scratch, pixels), run, settled))
            set_low_bit(&moved[turn]);
        group_barrier();
        const bool done = settled || run + 1 == step->runs;
        settled = !done && !moved[turn];
        run = done ? 0 : run + 1;
        number += done;
    }
}

KERNEL merge_planes(const GLOBAL u8 *RESTRICT inbox, const GLOBAL u8 *RESTRICT pixels,
                    GLOBAL u8 *RESTRICT out, i32 width, i32 height, i32 channels, i32 skipped) {
    const GLOBAL Plane *planes = (const GLOBAL Plane *)inbox + group_in_grid(Z) * channels;
    merge_tile(planes, pixels, out + planes->result, width, height, channels, OWN_X, OWN_Y);
}
