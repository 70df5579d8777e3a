/* The bit-parallel half of a weighted trial, as in rare/trials.py: draw what was not forced, and check.
 *
 * Rows are `words` long, and a work-item owns one word of 64 trials, so neighbours read neighbouring words.
 */

#define CELL(table, row) table[(size_t)(row) * words + column]
#define LITERAL(literal) (CELL(rows, (literal) >> 1) ^ -(ulong)((literal) & 1))

int lowest_lane(ulong bits) { return 63 - (int)clz(bits & -bits); }

ulong random_bits(ulong state, real p) {
    ulong undecided = ~0ul, bits = 0, digits = significand_of(p);
    if (p >= REAL_ONE) return undecided;
    for (int place = -1 - exponent_of(p); undecided; place--) {
        ulong fair = scrambled(state += GAMMA);
        if (place >= 0 && place < 53 && digits >> place & 1) bits |= undecided & ~fair;
        undecided &= fair;
    }
    return bits;
}

/* A work-item draws 64 events for its trials, and writes them into `sets`, which starts empty. */
__kernel void draw_events(NETWORK, int words, __global const ulong *keys, __global const ulong *must,
                          __global ulong *rows, __global ulong *sets) {
    int column = get_global_id(0) % words, part = get_global_id(0) / words, parts = (first + 62) / 64;
    for (int node = 1 + 64 * part; node < min(first, 65 + 64 * part); node++) {
        ulong bits = random_bits(keys[column] + (ulong)node * EVENT_STRIDE * GAMMA, prior[2 * node]);
        CELL(rows, node) = bits = (bits | CELL(must, 2 * node)) & ~CELL(must, 2 * node + 1);
        for (; bits; bits &= bits - 1)
            sets[(size_t)(64 * column + lowest_lane(bits)) * parts + part] |= 1ul << (node - 1) % 64;
    }
}

ulong gate_word(int begin, int end, int needed, __global const int *inputs, __global const ulong *rows,
                int words, int column) {
    ulong passed = 0, counter[32];
    if (needed == 1 || needed == end - begin) {
        int negated = needed != 1;
        for (int edge = begin; edge < end; edge++) passed |= LITERAL(inputs[edge] ^ negated);
        return passed ^ -(ulong)negated;
    }
    int depth = 0;
    for (; 1 << depth < needed; depth++) counter[depth] = -(ulong)(-needed >> depth & 1);
    for (int edge = begin; edge < end; edge++) {
        ulong carry = LITERAL(inputs[edge]);
        for (int digit = 0; digit < depth && carry; digit++) {
            counter[digit] ^= carry;
            carry &= ~counter[digit];
        }
        passed |= carry;
    }
    return passed;
}

/* Nodes from `from` to `to`: work out the gates, and mark in `broken` the trials where a demand fails. */
__kernel void check_demands(int from, int to, NETWORK, int words, __global const ulong *must,
                            __global ulong *rows, __global ulong *broken) {
    int column = get_global_id(0);
    if (column >= words) return;
    ulong failed = broken[column];
    for (int node = from; node < to; node++) {
        int gate = node - first;
        if (gate >= 0)
            CELL(rows, node) = gate_word(start[gate], start[gate + 1], threshold[gate], inputs, rows, words, column);
        ulong row = CELL(rows, node);
        failed |= (CELL(must, 2 * node) & ~row) | (CELL(must, 2 * node + 1) & row);
    }
    broken[column] = failed;
}

/* A work-item tries COVER_SETS of the sets on its trials. */
__kernel void count_covers(int set_count, __global const int *begin, __global const int *literals, int words,
                           __global const ulong *rows, __global const ulong *broken, __global int *covers) {
    int column = get_global_id(0) % words, from = get_global_id(0) / words * COVER_SETS;
    for (int set = from; set < min(set_count, from + COVER_SETS); set++) {
        ulong bits = ~broken[column];
        for (int place = begin[set]; place < begin[set + 1] && bits; place++) bits &= LITERAL(literals[place]);
        for (; bits; bits &= bits - 1) atomic_inc(covers + 64 * column + lowest_lane(bits));
    }
}
