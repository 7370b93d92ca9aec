// Version 2's entropy decoding (docs/format.md). A thread parses a tile.
//
// Any bits are safe. Codes are complete, no symbol is read once the tile has ended, and what a
// symbol says is written only inside the tile's part of its level.

typedef struct {
    const GLOBAL u32 *words;
    int place, end;  // in bits
} Bits;

// The next 32 bits. Those past the tile's end are whatever follows it in the inbox.
FUNCTION u32 peek(const Bits *bits) {
    const GLOBAL u32 *at = bits->words + (bits->place >> 5);
    return (u32)((at[0] | (u64)at[1] << 32) >> (bits->place & 31));
}

FUNCTION bool have_arrived(const Bits *bits) { return bits->place <= bits->end; }

// See code_book.py.
FUNCTION int read_symbol(Bits *bits, const LOCAL Book *book, int code) {
    const u32 ahead = peek(bits);
    const int entry = book->first[code][ahead & ((1 << SHORT_BITS) - 1)];
    int length = entry & SHORT_BITS, symbol = entry >> 3;
    if (!length) {
        int word = symbol;
        length = SHORT_BITS;
        do word = 2 * word + (int)(ahead >> length++ & 1);
        while (word >= book->ends[code][length - SHORT_BITS - 1]);
        symbol = book->symbols[word + book->bases[code][length - SHORT_BITS - 1]];
    }
    bits->place += length;
    return symbol;
}

// A tile, and one of its planes.
typedef struct {
    const GLOBAL Doubling *step;
    int tile;                      // its number in the step's window
    int left, top, width, height;  // in nodes; the corner is in the step's window
    int plane, kind;               // the class of its contexts
    const GLOBAL i16 *parents;     // the first one's mark
    GLOBAL u32 *live;              // room to list the live nodes
} Part;

FUNCTION void choose_plane(Part *part, const Work *work, int plane) {
    const GLOBAL Doubling *step = part->step;
    const int is_chroma = work->program->planes >= 3 && (plane == 1 || plane == 2);
    const int kind = 2 * (head_of(work, plane)[FLAGS_AT] & SHARP) + is_chroma;
    part->plane = plane, part->kind = kind * LEVEL_CLASSES + min(step->level, LEVEL_CLASSES) - 1;
    part->parents = (const GLOBAL i16 *)work->cleared + step->parents + plane * step->parent_size +
                    (step->parent_top + part->top / 2) * step->parent_stride + part->left / 2;
}

// Returns a bit for each parent in a row that is a branch.
FUNCTION u32 branches_in(const GLOBAL i16 *marks) {
    u32 found = 0;
    for (int n = 0; n < TILE_WIDTH / 16; n++) {
        const Chunk own = load_whole((const GLOBAL Chunk *)marks + n);
        const u32 signs = (own.words[0] & 0x80008000) >> 15 | (own.words[1] & 0x80008000) >> 13 |
                          (own.words[2] & 0x80008000) >> 11 | (own.words[3] & 0x80008000) >> 9;
        found |= ((signs | signs >> 15) & 255) << 8 * n;
    }
    return found;
}

// Goes through the parents that are branches, in one loop, so that neighbouring threads keep step.
typedef struct {
    u32 rest;  // of the row
    int x, y;
} Walk;

FUNCTION Walk start_walk(void) {
    Walk walk;
    walk.rest = 0, walk.x = 0, walk.y = -1;
    return walk;
}

FUNCTION bool next_branch(Walk *walk, const Part *part) {
    while (!walk->rest) {
        if (2 * ++walk->y >= part->height) return false;
        walk->rest = branches_in(part->parents + walk->y * part->step->parent_stride);
    }
    walk->x = count_ones(~walk->rest & (walk->rest - 1));
    walk->rest &= walk->rest - 1;
    return true;
}

// Returns the blocks' coarseness, from the row that has a node of a step's window. Gains follow.
FUNCTION GLOBAL i8 *blocks_of(const Work *work, const GLOBAL Doubling *step, int y) {
    return (GLOBAL i8 *)work->cleared +
           ((step->top + y) >> (BLOCK_LEVEL - step->level)) * step->block_stride;
}

// Reads a field of a block, if its plane varies, and returns its value.
FUNCTION int read_field(Bits *bits, const LOCAL Book *book, const Work *work, int field, int last,
                        GLOBAL i8 *block) {
    if (field && work->program->planes < 3) return 0;
    if (!(head_of(work, field)[FLAGS_AT] & VARIES) || !have_arrived(bits)) return 0;
    const int sum = last + read_symbol(bits, book, FIELD_CODES + (field ? GAIN : COARSENESS));
    const int value = field ? ((sum + GAINS / 2) & (GAINS - 1)) - GAINS / 2 : sum % COARSENESSES;
    if (have_arrived(bits)) *block = value;
    return value;
}

FUNCTION void read_blocks(Bits *bits, const LOCAL Book *book, const Work *work, const Part *part) {
    const GLOBAL Doubling *step = part->step;
    int coarseness = 0, blue = 0, red = 0;
    for (Walk walk = start_walk(); next_branch(&walk, part);) {
        GLOBAL i8 *block =
            blocks_of(work, step, part->top + 2 * walk.y) + (step->left + part->left) / 2 + walk.x;
        coarseness = read_field(bits, book, work, 0, coarseness, block);
        blue = read_field(bits, book, work, 1, blue, block + step->block_size);
        red = read_field(bits, book, work, 2, red, block + 2 * step->block_size);
    }
}

// The ranges of one plane of a tile. Those that have live nodes are packed in order, and those that
// have only a map come after them.
typedef struct {
    GLOBAL u32 *index;  // of the first
    u32 first, next;    // entries
    u64 live;           // a bit for each
} Ranges;

FUNCTION Ranges ranges_of(const Work *work, const Part *part) {
    const GLOBAL Doubling *step = part->step;
    const u32 before = (u32)(part->plane * step->tiles + part->tile) * min(step->ranges, RANGES);
    Ranges ranges;
    ranges.index = index_of(work, step, part->plane) + part->top / RANGE * step->ranges_across +
                   part->left / RANGE;
    ranges.first = ranges.next = work->picture->own + step->details + before * RANGE_SECTORS;
    ranges.live = 0;
    return ranges;
}

FUNCTION u32 entry_of(const Ranges *ranges, int live) {
    return ranges->first + count_ones(ranges->live & (((u64)1 << live) - 1)) * RANGE_SECTORS;
}

// Gives a range details, which are zeros, and returns its entry.
FUNCTION u32 open_range(Ranges *ranges, const Work *work, const Part *part, u32 number) {
    ranges->index[number / RANGES_ACROSS * part->step->ranges_across + number % RANGES_ACROSS] =
        ranges->next;
    GLOBAL i16 *details = details_at(work->memory, ranges->next);
    UNROLLED for (int n = 0; n < 3 * BAND; n += 8) store_eight(GLOBAL, details + n, all_eight(0));
    return (ranges->next += RANGE_SECTORS) - RANGE_SECTORS;
}

// An entry of the list has the node's place in the tile, its coarseness, and its context.
#define COARSENESS_AT 10
#define CONTEXT_AT 16

// Lists the live nodes and opens their ranges. Returns how many there are.
FUNCTION int read_masks(Bits *bits, const LOCAL Book *book, const Work *work, const Part *part,
                        Ranges *ranges) {
    const GLOBAL Doubling *step = part->step;
    const int stride = step->parent_stride, shift = BLOCK_LEVEL - step->level;
    const int left = step->left + part->left;
    int count = 0;
    for (Walk walk = start_walk(); have_arrived(bits) && next_branch(&walk, part);) {
        const GLOBAL i16 *at = part->parents + walk.y * stride + walk.x;
        const int own = at[0], west = at[-1], east = at[1], north = at[-stride], south = at[stride];
        const int total = 2 * own + west + east + north + south;
        const int activity = min(((total & 255) + (own & 255)) >> 2, ACTIVITIES - 1);
        const int slant = ((total >> 8 & 127) ^ 64) - 64;
        const int direction = HELD((43 * slant + 64) >> 7, -2, 2) + 2;  // a third, rounded
        const int around =
            (west >> 15 & 1) | (east >> 15 & 2) | (north >> 15 & 4) | (south >> 15 & 8);
        const int x = 2 * walk.x, y = 2 * walk.y;
        const int coarseness =
            shift > 0 ? blocks_of(work, step, part->top + y)[(left + x) >> shift] : 0;
        const u32 first = (y * TILE_WIDTH + x) | coarseness << COARSENESS_AT |
                          (activity * DIRECTIONS + direction) * SIBLINGS << CONTEXT_AT;
        const int context = activity / 2 * NEIGHBOURHOODS + around;
        const int mask = read_symbol(bits, book, book->mask_codes[part->kind][context]);
        UNROLLED for (int child = 0; child < 4; child++) {
            const int siblings = (mask >> (child ^ 1) & 1) + 2 * (mask >> (child ^ 2) & 1);
            part->live[count] =
                first + child / 2 * TILE_WIDTH + child % 2 + (siblings << CONTEXT_AT);
            count += mask >> child & 1;
        }
        ranges->live |= (u64)(mask != 0) << ((walk.y >> 1) * RANGES_ACROSS + (walk.x >> 1));
    }
    for (u64 rest = ranges->live; rest; rest &= rest - 1)
        open_range(ranges, work, part, count_ones(~rest & (rest - 1)));
    return count;
}

// Returns a detail, from the lowest of some raw bits.
FUNCTION int stored_detail(u32 raw, int length, int quantum) {
    const int field = (int)(raw & ((1 << length) - 1));
    const int size = min((((1 << length) + field) >> 1) * quantum, SAMPLE_LIMIT);
    return (size ^ -(field & 1)) + (field & 1);
}

FUNCTION int lengths_of(int symbol) {
    return (symbol & 15) + (symbol >> 4 & 15) + (symbol >> 8 & 15);
}

// Reads the nodes that are listed, and writes their details and marks.
FUNCTION void read_nodes(Bits *bits, const LOCAL Book *book, const Work *work, const Part *part,
                         const Ranges *ranges, int count) {
    const GLOBAL Doubling *step = part->step;
    const int plane = part->plane, stride = step->mark_stride;
    const int grade = head_of(work, plane)[GRADES_AT + min(step->level, GRADED_LEVELS) - 1];
    const int rise = part->kind / LEVEL_CLASSES % 2 ? CHROMA_RISE : plane ? 0 : LUMA_RISE;
    const LOCAL u8 *codes = book->node_codes[part->kind];
    GLOBAL i16 *marks = (GLOBAL i16 *)work->cleared + step->marks + plane * step->mark_size +
                        part->top * stride + part->left;
    int symbol = 0;
    u32 raw = 0, later = part->live[0];
    for (int number = 1; number <= count && have_arrived(bits); number++) {
        const u32 entry = later;
        later = part->live[number];  // a turn early, as it comes from far away
        const int read = read_symbol(bits, book, codes[entry >> CONTEXT_AT]);
        if (read != BOOK_REPEAT) {
            symbol = read;
            if (read == BOOK_ESCAPE) {
                const int plain = (int)(peek(bits) & (ESCAPE - 1));
                bits->place += SYMBOL_BITS;
                symbol = min(plain & 15, LONGEST_COUNT) | min(plain >> 4 & 15, LONGEST_COUNT) << 4 |
                         min(plain >> 8 & 15, LONGEST_COUNT) << 8 | (plain & BRANCHES);
            }
            raw = peek(bits);
            bits->place += lengths_of(symbol);
        }
        const int x = entry & (TILE_WIDTH - 1), y = entry >> 6 & (TILE_HEIGHT - 1);
        if (x >= part->width || y >= part->height || !have_arrived(bits)) continue;
        const int h = symbol & 15, v = symbol >> 4 & 15, d = symbol >> 8 & 15;
        const int coarseness = entry >> COARSENESS_AT & (COARSENESSES - 1);
        const int quantum = book->quanta[min(grade + rise * coarseness, LARGEST_GRADE)];
        const u32 range = entry_of(ranges, (y >> 2) * RANGES_ACROSS + (x >> 2));
        GLOBAL i16 *node = details_at(work->memory, range) + ((y & 3) * RANGE + (x & 3));
        node[0] = stored_detail(raw, h, quantum);
        node[BAND] = stored_detail(raw >> h, v, quantum);
        node[2 * BAND] = stored_detail(raw >> (h + v), d, quantum);
        if (stride)  // the finest level has no children
            marks[y * stride + x] =
                h + v + d + (((h - v) & 127) << 8) + (symbol >> 12) * (BRANCH_MARK + 1);
    }
}

// Does geometry.patch_corners along one axis.
FUNCTION int patch_corner(int node, int place, int start, int length, int side) {
    const int first = HELD(start + node - LEAD, 0, side - SEARCH_SIDE);
    return HELD(first + place - start, 0, length - PATCH);
}

// Lists the maps whose ranges start inside the level, unless the tile is cut short.
FUNCTION void read_maps(Bits *bits, const LOCAL Book *book, const Work *work, const Part *part,
                        Ranges *ranges, bool is_cut) {
    const GLOBAL Doubling *step = part->step;
    for (int number = -1; have_arrived(bits);) {
        number += read_symbol(bits, book, FIELD_CODES + GAP) + 1;
        if (number >= RANGES) break;
        Mapping map;
        map.turn = read_symbol(bits, book, FIELD_CODES + TURN);
        const int place = read_symbol(bits, book, FIELD_CODES + PLACE);
        const int x = number % RANGES_ACROSS * RANGE, y = number / RANGES_ACROSS * RANGE;
        if (is_cut || x >= part->width || y >= part->height) continue;
        map.left = step->x + patch_corner(part->left + x, place % PLACES, step->left, step->width,
                                          step->level_width);
        map.top = step->y + patch_corner(part->top + y, place / PLACES, step->top, step->height,
                                         step->level_height);
        map.entry = ranges->live >> number & 1 ? entry_of(ranges, number)
                                               : open_range(ranges, work, part, number);
        store_whole(maps_of(work, step) + count_one(map_count(work, step)), map);
    }
}

// Parses a tile of a step's window, and returns whether it ends where its symbols do.
FUNCTION bool parse_tile(const Work *work, const LOCAL Book *book, const GLOBAL Doubling *step,
                         int tile) {
    const GLOBAL Picture *picture = work->picture;
    const int column = tile % step->tiles_wide, row = tile / step->tiles_wide;
    const GLOBAL i32 *span = (const GLOBAL i32 *)(work->inbox + picture->tiles) +
                             2 * (step->first_tile + row * step->tiles_across + column);
    const int start = span[0], end = span[1];
    if (start == end) return true;
    if (end - start > MOST_TILE_BYTES) return false;

    const int skipped = (picture->file + start) % 4;
    Bits bits;
    bits.words = (const GLOBAL u32 *)(work->inbox + (picture->file + start - skipped));
    bits.place = 8 * skipped, bits.end = 8 * (skipped + min(end, picture->length) - start);
    Part part;
    part.step = step, part.tile = tile;
    part.left = column * TILE_WIDTH, part.top = row * TILE_HEIGHT;
    part.width = min(step->width - part.left, TILE_WIDTH);
    part.height = min(step->height - part.top, TILE_HEIGHT);
    part.live = (GLOBAL u32 *)(work->own + work->program->lists) + (i64)tile * LIST_LENGTH;

    Ranges luma;
    for (int plane = 0; plane < work->program->planes; plane++) {
        choose_plane(&part, work, plane);
        if (plane == 0 && step->level == BLOCK_LEVEL - 1) read_blocks(&bits, book, work, &part);
        Ranges ranges = ranges_of(work, &part);
        const int count = read_masks(&bits, book, work, &part, &ranges);
        read_nodes(&bits, book, work, &part, &ranges, count);
        if (plane == 0) luma = ranges;
    }
    const bool is_cut = end > picture->length;
    if (step->has_maps) read_maps(&bits, book, work, &part, &luma, is_cut);
    // A tile that is cut short gives the nodes that it has, but must not end early.
    if (is_cut) return !have_arrived(&bits);
    return have_arrived(&bits) && bits.place > bits.end - 8;
}

// Returns a PICTURE's `smooth`: syntax.is_smooth.
FUNCTION int smoothness(const Work *work) {
    int bits = 0;
    for (int plane = 0; plane < work->program->planes; plane++) {
        const int flags = head_of(work, plane)[FLAGS_AT];
        bits |= (!(flags & SHARP) ? 0x111 : flags & SOFT ? 0x011 : 0x001) << plane;
    }
    return bits;
}

// Gives the top level of each plane its one parent.
FUNCTION void plant_roots(const Work *work, const GLOBAL Doubling *top) {
    GLOBAL i16 *marks = (GLOBAL i16 *)work->cleared + top->parents;
    for (int plane = 0; plane < work->program->planes; plane++)
        marks[plane * top->parent_size] = BRANCH_MARK + 1;
}

// A launch takes the tiles of one step of each picture, for which it has `most` threads. With the
// number THE_TOP, a thread instead goes down a picture's first steps, which have one tile each.
// The inbox begins with the least place in the result of a picture that has a bad tile.
KERNEL pyramid_parse(GLOBAL u8 *inbox, GLOBAL u8 *memory, const GLOBAL Chunk *RESTRICT tables,
                     i32 number, i32 most, i32 pictures) {
    SHARED union {
        Chunk chunks[sizeof(Book) / sizeof(Chunk)];
        Book book;
    } codes;
    EACH_ITEM(item, (int)(sizeof(Book) / sizeof(Chunk)))
        store_whole(codes.chunks + item, load_whole(tables + item));
    group_barrier();
    const int thread = group_in_grid(X) * group_side(X) + thread_in_group(X), tile = thread % most;
    if (thread / most >= pictures) return;
    const Work work = work_for(inbox, memory, thread / most, 0);
    const int steps = work.program->steps, rest = steps - work.program->parsed;
    int first = number, last = number;
    if (number == THE_TOP) {
        first = steps - 1, last = rest;
        ((GLOBAL Picture *)(inbox + REPORT_BYTES))[thread].smooth = smoothness(&work);
        if (steps) plant_roots(&work, step_of(&work, first));
    } else if (number >= rest || tile >= step_of(&work, number)->tiles) {
        return;
    }
    for (int each = first; each >= last; each--)
        if (!parse_tile(&work, &codes.book, step_of(&work, each), tile))
            keep_least((GLOBAL i32 *)inbox, work.picture->slot);
}
