// Global systems, as chaos/game.py describes them. Each kernel's grid is a line of threads.

#define OWN_NUMBER (group_in_grid(X) * group_side(X) + thread_in_group(X))
#define MAP_ROW (OFFSET + 1)

// One new coordinate. In 2-D the scale of z is zero.
FUNCTION int coordinate(const GLOBAL i16 *row, int repeats, int x, int y, int z) {
    const Four words = load_samples(row);
    int total = words.w;
    do {
        total = HELD(total + MULTIPLY(words.x, x), LEAST_COORDINATE, MOST_COORDINATE);
        total = HELD(total + MULTIPLY(words.y, y), LEAST_COORDINATE, MOST_COORDINATE);
        total = HELD(total + MULTIPLY(words.z, z), LEAST_COORDINATE, MOST_COORDINATE);
    } while (--repeats);
    return total;
}

FUNCTION int noise(int key_0, int key_1, int team, int step, int orbit) {
    int low = (step >> 1) * TEAM_ORBITS + orbit, high = team;
#pragma unroll
    for (int n = 0; n < NOISE_ROUNDS; n++) {
        low = (((low >> 7 | low << 9) + high) ^ (n & 1 ? key_1 : key_0) ^ n) & 0xFFFF;
        high = ((high << 2 | high >> 14) ^ low) & 0xFFFF;
    }
    return (((step & 1 ? high : low) ^ 0x8000) - 0x8000) >> 1;
}

KERNEL clear_counts(GLOBAL i32 *RESTRICT counts, i32 threads) {
    if (OWN_NUMBER < threads) counts[OWN_NUMBER] = 0;
}

KERNEL play_orbits(const GLOBAL Settings *RESTRICT settings, const GLOBAL i16 *RESTRICT maps,
                   const GLOBAL i16 *RESTRICT choices, const GLOBAL Team *RESTRICT teams,
                   GLOBAL i32 *counts, i32 first, i32 threads) {
    if (OWN_NUMBER >= threads) return;
    const Settings game = *settings;
    const int number = first + OWN_NUMBER / TEAM_ORBITS, orbit = OWN_NUMBER % TEAM_ORBITS;
    const GLOBAL Team *team = teams + number;
    const int only = team->only, left = team->left, top = team->top;
    const int steps = game.warm_up + (team->points - orbit + TEAM_ORBITS - 1) / TEAM_ORBITS;
    const int mask = (1 << game.slot_bits) - 1;
    int x = game.start_x, y = game.start_y, z = game.start_z, row = game.start_row;
    for (int step = 0; step < steps; step++) {
        const int draw = noise(game.key_0, game.key_1, number, step, orbit);
        const int word = choices[(game.linked * row << game.slot_bits) + (draw & mask)];
        row = ((draw | mask) < word ? draw : word) & mask;

        const GLOBAL i16 *map = maps + row * game.axes * MAP_ROW;
        int fresh = 0;
        if (row >= game.first_fresh || only == FRESH_POINTS)
            fresh = noise(game.key_0, game.key_1, number, step + FRESH_STEPS, orbit);
        const int u = row < game.first_fresh ? x : fresh, v = y;
        x = coordinate(map, game.repeats, u, v, z);
        y = coordinate(map + MAP_ROW, game.repeats, u, v, z);
        if (game.axes == 3) z = coordinate(map + 2 * MAP_ROW, game.repeats, u, v, z);
        if (step < game.warm_up) continue;

        int across = x, down = y;
        if (game.viewed) {
            if (only >= 0 && only != row) continue;
            const int shown = only == FRESH_POINTS ? fresh : x;
            across = coordinate(team->view[0], 1, shown, y, z);
            down = coordinate(team->view[1], 1, shown, y, z);
        }
        across = left + (across >> game.shift), down = top + (down >> game.shift);
        if (across >= 0 && across < game.width && down >= 0 && down < game.height)
            count_one(counts + down * game.width + across);
    }
}

KERNEL map_points(const GLOBAL Settings *RESTRICT settings, const GLOBAL i16 *RESTRICT maps,
                  const GLOBAL i16 *RESTRICT points, GLOBAL i16 *RESTRICT out, i32 rows,
                  i32 threads) {
    const int n = OWN_NUMBER, axes = settings->axes, repeats = settings->repeats;
    if (n >= threads) return;
    const int x = points[n], y = points[threads + n], z = axes == 3 ? points[2 * threads + n] : 0;
    for (int line = 0; line < rows * axes; line++)
        out[(i64)line * threads + n] = coordinate(maps + line * MAP_ROW, repeats, x, y, z);
}
