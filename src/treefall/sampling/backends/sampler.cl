/* Plain sampling and the Eval query: the program of schedule.py, on the stream of stream.py.
 *
 * A work-group runs one tile at a time, in rows of its own. Each work-item owns the same words of every row,
 * so gates need no barrier and neighbours read neighbouring words. Failures are scattered, and counts added,
 * in local memory; there are no global atomics. The host defines GROUP, WIDTH and the shared constants.
 */

#define JOIN(a, b) a##b
#define SIZED(a, b) JOIN(a, b)
typedef SIZED(uint, WIDTH) word;

#define ROW_UINTS (TILE / 32)
#define ROW (ROW_UINTS / WIDTH)
#define OWN (ROW / GROUP)
#define EACH _Pragma("unroll") for (int k = 0; k < OWN; k++)
#define MINE (k * GROUP)
#define SHEAF 8                                  /* events in local memory at once */
#define SHARE (GROUP > SHEAF ? GROUP / SHEAF : 1) /* work-items that scatter one of them */
#define PENDING 32                               /* roots whose counts are added up together */
#define PITCH (GROUP + 2)                        /* keeps their sums in different memory banks */
#define EVENT_FIELDS 5
#define INLINE static inline __attribute__((always_inline))

#if GROUP > 1
#define SYNC() barrier(CLK_LOCAL_MEM_FENCE)
#define SET_BITS(place, bits) atomic_or(place, bits)
#else
#define SYNC()
#define SET_BITS(place, bits) (*(place) |= (bits))
#endif

/* The rows may be spread over four buffers, since a device need only allow a quarter of its memory in one. */
#define BANKS __global word *bank0, __global word *bank1, __global word *bank2, __global word *bank3, \
              int bank_shift, int bank_rows
#define PASS_BANKS bank0, bank1, bank2, bank3, bank_shift, bank_rows
#define AT(row) find_row(row, PASS_BANKS)
#define ALL_IF(condition) (word)(-(uint)(condition))

/* This work-item's first word of a row. */
INLINE __global word *find_row(int row, BANKS) {
    int bank = row >> bank_shift;
    __global word *start = bank == 0 ? bank0 : bank == 1 ? bank1 : bank == 2 ? bank2 : bank3;
    return start + (get_group_id(0) * bank_rows + (row - (bank << bank_shift))) * ROW + get_local_id(0);
}

INLINE uint4 random_block(uint block, uint origin, ulong tile, uint2 key) {
    return philox((uint4)(block, origin, (uint)tile, (uint)(tile >> 32)), key);
}

/* Word `index` of a row whose bits are set with chance coarse / 32. */
word coarse_word(int index, int coarse, uint origin, ulong tile, uint2 key) {
    uint parts[WIDTH];
    for (int part = 0; part < WIDTH / 4; part++) {
        uint4 drawn = 0;
        for (int digit = 0; digit < DIGITS; digit++) {
            if (!(coarse & ((2 << digit) - 1))) continue;
            uint block = DIGIT_BLOCKS + digit * (TILE / 128) + index * (WIDTH / 4) + part;
            uint4 fair = random_block(block, origin, tile, key);
            drawn = coarse >> digit & 1 ? drawn | fair : drawn & fair;
        }
        vstore4(drawn, part, parts);
    }
    return SIZED(vload, WIDTH)(0, parts);
}

#define TABLES __global const ulong *whole_tails, __global const ushort *guide, __global const ulong *fraction_tails
#define PASS_TABLES whole_tails, guide, fraction_tails

/* An event is its target, origin, coarse part, and rows of the whole and fraction tables. */
INLINE void scatter(__local uint *row, int share, __global const int *event, ulong tile, uint2 key, TABLES) {
    uint4 random = random_block(COUNT_BLOCK, event[1], tile, key);
    ulong for_whole = upsample(random.y, random.x), for_fraction = upsample(random.w, random.z);
    int count = guide[mad24(event[3], 1 << GUIDE_BITS, (int)(random.y >> (32 - GUIDE_BITS)))];
    while (for_whole < whole_tails[event[3] * WHOLE_WIDTH + count]) count++;
    for (int k = event[4] * FRACTION_WIDTH; for_fraction < fraction_tails[k]; k++) count++;
    for (int block = share; block * 8 < count; block += SHARE) {
        uint pairs[4];
        vstore4(random_block(POSITION_BLOCKS + block, event[1], tile, key), 0, pairs);
#pragma unroll
        for (int k = 0; k < 8; k++) {
            uint field = pairs[k / 2] >> (k % 2 * 16), byte = field & (TILE / 8 - 1);
            uint bit = (uint)(block * 8 + k < count) << (field >> 13 & 7);
            SET_BITS(row + byte / 4, bit << byte % 4 * 8);
        }
    }
}

INLINE void draw(__global const int *events, int count, __local word *sheaf, ulong tile, uint2 key, TABLES, BANKS) {
    int item = get_local_id(0);
    for (int first = 0; first < count; first += SHEAF, events += SHEAF * EVENT_FIELDS) {
        int held = min(SHEAF, count - first);
        for (int e = 0; e < held; e++) {
            int origin = events[e * EVENT_FIELDS + 1], coarse = events[e * EVENT_FIELDS + 2];
            EACH sheaf[e * ROW + MINE + item] = 0;
            for (int index = item; coarse && index < ROW; index += GROUP)
                sheaf[e * ROW + index] = coarse_word(index, coarse, origin, tile, key);
        }
        SYNC();
        for (int task = item; task < held * SHARE; task += GROUP) {
            __local uint *row = (__local uint *)(sheaf + task / SHARE * ROW);
            scatter(row, task % SHARE, events + task / SHARE * EVENT_FIELDS, tile, key, PASS_TABLES);
        }
        SYNC();
        for (int e = 0; e < held; e++) {
            int target = events[e * EVENT_FIELDS];
            __global word *row = AT(target >> 1);
            if (target & 1) EACH row[MINE] |= sheaf[e * ROW + MINE + item];
            else EACH row[MINE] = sheaf[e * ROW + MINE + item];
        }
    }
}

/* Whether more than `spare` operands are true, by a binary counter that overflows at the deciding one. */
word vote(int k, __global const int *operands, int arity, int spare, BANKS) {
    word ones = (word)((uint)(spare & 1) - 1), twos = (word)((uint)(spare >> 1 & 1) - 1), passed = 0;
    int digits = 32 - clz(spare);
    for (int digit = 2; digit < digits; digit++)
        AT(COUNTER_ROWS + digit)[MINE] = (word)((uint)(spare >> digit & 1) - 1);
    for (int index = 0; index < arity; index++) {
        word operand = AT(operands[index] >> 1)[MINE] ^ ALL_IF(operands[index] & 1);
        word two = ones & operand, carry = twos & two;
        ones ^= operand, twos ^= two;
        for (int digit = 2; digit < digits; digit++) {
            __global word *held = AT(COUNTER_ROWS + digit) + MINE;
            word before = *held;
            *held = before ^ carry;
            carry &= before;
        }
        passed |= carry;
    }
    return passed;
}

INLINE void keep(const word *result, __global word *row) { EACH row[MINE] = result[k]; }

INLINE void run_gate(word *result, __global const int *instruction, BANKS) {
    int kind = instruction[KIND], arity = instruction[ARITY], output = instruction[OUTPUT];
    __global const int *operands = instruction + HEADER;
    if (kind > XOR) {
        EACH result[k] = vote(k, operands, arity, kind - XOR, PASS_BANKS);
    } else {
        word start = ALL_IF(kind == AND || kind == AND_NOT_LAST), kept = ALL_IF(kind != AND && kind != XOR);
        EACH result[k] = (result[k] & kept) ^ start;
        for (int index = 0; index < arity; index++) {
            __global const word *row = AT(operands[index] >> 1);
            word negated = ALL_IF(operands[index] & 1);
            if (kind == XOR) EACH result[k] ^= row[MINE] ^ negated;
            else EACH result[k] &= row[MINE] ^ negated;
        }
    }
    if (output >= 0) keep(result, AT(output));
}

/* The last result crosses from one segment to the next in a row kept for it. */
INLINE void begin_segment(word *result, int is_first, int carry_row, BANKS) {
    if (is_first) EACH AT(ZERO_ROW)[MINE] = result[k] = 0;
    else EACH result[k] = AT(carry_row)[MINE];
}

/* The bits of word `index` that are among the tile's trials from `first` up to `last`. */
word wanted_word(int index, int first, int last) {
    uint parts[WIDTH];
    for (int part = 0; part < WIDTH; part++) {
        int start = (index * WIDTH + part) * 32;
        parts[part] = (uint)((1ul << clamp(last - start, 0, 32)) - (1ul << clamp(first - start, 0, 32)));
    }
    return SIZED(vload, WIDTH)(0, parts);
}

INLINE uint count_ones(const word *result, const word *wanted) {
#if WIDTH == 4
    uint4 four = 0;
    EACH four += popcount(result[k] & wanted[k]);
#else
    /* CPU drivers count one lane at a time, so add up the bits of each byte in vectors instead. */
    word bytes = 0;
    EACH {
        word bits = result[k] & wanted[k];
        bits -= bits >> 1 & 0x55555555u;
        bits = (bits & 0x33333333u) + (bits >> 2 & 0x33333333u);
        bytes += (bits + (bits >> 4)) & 0x0F0F0F0Fu;
    }
    word lanes = (bytes & 0xFFu) + (bytes >> 8 & 0xFFu) + (bytes >> 16 & 0xFFu) + (bytes >> 24);
    uint4 four = lanes.lo.lo + lanes.lo.hi + lanes.hi.lo + lanes.hi.hi;
#endif
    return four.x + four.y + four.z + four.w;
}

INLINE void add_pending(__global uint *counts, __local const ushort *pending, int roots) {
    SYNC();
    for (int root = get_local_id(0); root < roots; root += GROUP) {
        uint total = 0;
        for (int item = 0; item < GROUP; item++) total += pending[root * PITCH + item];
        counts[root] += total;
    }
    SYNC();
}

/* Add the set bits of each of a segment's `roots`, in trials `first` up to `last`, to this group's counts. */
__kernel __attribute__((reqd_work_group_size(GROUP, 1, 1))) void
sample(__global const int *code, int length, int is_first, int carry_row, BANKS, __global const int *events,
       TABLES, ulong seed, ulong first, ulong last, __global uint *counts, int roots) {
    __local word sheaf[SHEAF * ROW];
    __local ushort pending[PENDING * PITCH];
    uint2 key = (uint2)((uint)seed, (uint)(seed >> 32));
    word result[OWN], wanted[OWN];
    counts += get_group_id(0) * roots;
    for (ulong tile = first / TILE + get_group_id(0); tile * TILE < last; tile += get_num_groups(0)) {
        int from = max(first, tile * TILE) - tile * TILE, to = min(last - tile * TILE, (ulong)TILE);
        if (to - from == TILE) EACH wanted[k] = (word)(~0u);
        else for (int k = 0; k < OWN; k++) wanted[k] = wanted_word(MINE + get_local_id(0), from, to);
        begin_segment(result, is_first, carry_row, PASS_BANKS);
        int event = 0, root = 0;
        for (int at = 0; at < length; at += HEADER + code[at + ARITY]) {
            if (code[at + KIND] == DRAW) {
                draw(events + event * EVENT_FIELDS, code[at + OUTPUT], sheaf, tile, key, PASS_TABLES, PASS_BANKS);
                event += code[at + OUTPUT];
                EACH result[k] = 0; /* no gate reads it across a draw; this frees its registers */
                continue;
            }
            run_gate(result, code + at, PASS_BANKS);
            if (code[at + SLOT] < 0) continue;
            int place = root % PENDING;
            pending[place * PITCH + get_local_id(0)] = count_ones(result, wanted);
            root++;
            if (place == PENDING - 1 || root == roots) add_pending(counts + root - place - 1, pending, place + 1);
        }
        keep(result, AT(carry_row));
    }
}

/* Add up the groups' counts, and clear them for the next range. */
__kernel void collect(__global uint *counts, int groups, int roots, __global uint *totals) {
    int root = get_global_id(0);
    if (root >= roots) return;
    uint total = 0;
    for (size_t at = root; at < (size_t)groups * roots; at += roots) {
        total += counts[at];
        counts[at] = 0;
    }
    totals[root] = total;
}

/* One tile a group. `states` has a row for each of the segment's events, and `values` for each of its roots. */
__kernel __attribute__((reqd_work_group_size(GROUP, 1, 1))) void
evaluate(__global const int *code, int length, int is_first, int carry_row, BANKS, __global const int *targets,
         __global const word *states, __global word *values) {
    size_t stride = get_num_groups(0) * ROW, own = get_group_id(0) * ROW + get_local_id(0);
    word result[OWN];
    begin_segment(result, is_first, carry_row, PASS_BANKS);
    int event = 0, root = 0;
    for (int at = 0; at < length; at += HEADER + code[at + ARITY]) {
        if (code[at + KIND] == DRAW) {
            for (int end = event + code[at + OUTPUT]; event < end; event++)
                EACH AT(targets[event] >> 1)[MINE] = states[event * stride + own + MINE];
            continue;
        }
        run_gate(result, code + at, PASS_BANKS);
        if (code[at + SLOT] < 0) continue;
        EACH values[root * stride + own + MINE] = result[k] ^ ALL_IF(code[at + SLOT] & 1);
        root++;
    }
    keep(result, AT(carry_row));
}
