/* IEEE doubles that are not negative, in integer arithmetic, rounded to nearest as the CPU rounds them.
 *
 * Many devices lack doubles, and weights reach far below the range of a float. A `real` is a double's bits,
 * so two of them compare as integers, and whatever is not a number lies above infinity.
 */

typedef ulong real;

#define REAL_ONE 0x3FF0000000000000ul
#define REAL_INFINITY 0x7FF0000000000000ul
#define REAL_NAN 0x7FF8000000000000ul
#define TOP_BIT 0x8000000000000000ul

/* A finite x is significand_of(x) * 2^exponent_of(x). */
ulong significand_of(real x) { return (x & 0xFFFFFFFFFFFFFul) | (ulong)(x >> 52 != 0) << 52; }

int exponent_of(real x) { return max((int)(x >> 52), 1) - 1075; }

/* The real nearest to digits * 2^exponent. Digits that were cut short have their lowest bit set. */
real nearest(ulong digits, int exponent) {
    if (!digits) return 0;
    int spare = (int)clz(digits), biased = exponent + 1086 - spare, dropped = 11 + max(0, 1 - biased);
    if (biased > 2046) return REAL_INFINITY;
    if (dropped > 64) return 0;
    digits <<= spare;
    ulong kept = digits >> 1 >> (dropped - 1), rest = digits << (64 - dropped);
    return ((ulong)(max(biased, 1) - 1) << 52) + kept + (rest > TOP_BIT - (kept & 1));
}

/* x in units of 2^exponent, where that is at least its own exponent less 10. */
ulong aligned(real x, int exponent) {
    ulong digits = significand_of(x) << 10;
    int shift = min(63, exponent + 10 - exponent_of(x));
    return digits >> shift | (digits >> shift << shift != digits);
}

real plus(real a, real b) {
    real larger = max(a, b);
    if (larger >= REAL_INFINITY) return larger;
    int exponent = exponent_of(larger) - 10;
    return nearest((significand_of(larger) << 10) + aligned(min(a, b), exponent), exponent);
}

/* 1 - x, for x up to 1. */
real complement(real x) { return nearest((1ul << 62) - aligned(x, -62), -62); }

real times(real a, real b) {
    if (max(a, b) >= REAL_INFINITY) return min(a, b) ? max(a, b) : REAL_NAN;
    if (!a || !b) return 0;
    ulong x = significand_of(a), y = significand_of(b);
    int x_spare = (int)clz(x), y_spare = (int)clz(y);
    x <<= x_spare, y <<= y_spare;
    return nearest(mul_hi(x, y) | (x * y != 0), exponent_of(a) + exponent_of(b) + 64 - x_spare - y_spare);
}

real over(real a, real b) {
    if (max(a, b) > REAL_INFINITY || (a == b && (!a || a == REAL_INFINITY))) return REAL_NAN;
    if (!b || a == REAL_INFINITY) return REAL_INFINITY;
    if (!a || b == REAL_INFINITY) return 0;
    ulong rest = significand_of(a), divisor = significand_of(b);
    int a_spare = (int)clz(rest) - 11, b_spare = (int)clz(divisor) - 11;
    rest <<= a_spare, divisor <<= b_spare;
    ulong quotient = rest >= divisor, reciprocal = TOP_BIT / ((divisor >> 21) + 1);
    rest -= quotient * divisor;
    /* Long division, 28 bits a step. The reciprocal is rounded down, so a guess is at most 2 too low. */
    for (int stage = 0; stage < 2; stage++) {
        ulong guess = (rest >> 21) * reciprocal >> 35;
        for (rest = (rest << 28) - guess * divisor; rest >= divisor; rest -= divisor) guess++;
        quotient = quotient << 28 | guess;
    }
    return nearest(quotient | (rest != 0), exponent_of(a) - exponent_of(b) - 56 - a_spare + b_spare);
}

real ratio(int part, int whole) { return part == whole ? REAL_ONE : over(nearest(part, 0), nearest(whole, 0)); }
