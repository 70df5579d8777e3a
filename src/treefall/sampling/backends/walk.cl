/* The walks of importance sampling: rare/walk.py step for step, so that each weight has the CPU's bits.
 *
 * A work-item takes one trial, in scratch of its own. What it demands goes to `must`, which has a row of
 * `words` for each literal and a bit for each trial.
 */

#define FRESH 0
#define STALE 1
#define DEMANDED 2
#define STATUS 3
#define LISTED 4 /* a listed node has its chances in `chance`, and any other in `prior` */

#define NETWORK int first, int root, int nodes, int edges, __global const int *threshold, \
                __global const int *start, __global const int *inputs, __global const real *prior

typedef struct {
    int first, root, edges;
    __global const int *threshold, *start, *inputs, *parent_start, *parents, *options;
    __global const real *prior, *boost;
    __global uchar *mark;
    __global int *touched, *pending, *stack, *open;
    __global real *chance, *table;
    __global uint *must;
    uint must_stride, bit;
    int touched_count, pending_count, scale, is_rooted;
    real forced;
    ulong state;
} Walker;

ulong scrambled(ulong state) {
    state = (state ^ state >> 30) * FIRST_MULTIPLIER;
    state = (state ^ state >> 27) * SECOND_MULTIPLIER;
    return state ^ state >> 31;
}

real random_fraction(Walker *w) { return nearest(scrambled(w->state += GAMMA) >> 11, -53); }

real chance_of(Walker *w, int literal) {
    return w->mark[literal >> 1] & LISTED ? w->chance[literal] : w->prior[literal];
}

int status_of(Walker *w, int node) { return w->mark[node] & STATUS; }

void set_status(Walker *w, int node, int status) {
    if (!(w->mark[node] & LISTED)) {
        w->touched[w->touched_count++] = node;
        w->chance[2 * node] = w->prior[2 * node], w->chance[2 * node + 1] = w->prior[2 * node + 1];
    }
    w->mark[node] = LISTED | status;
}

void assume(Walker *w, int literal) {
    set_status(w, literal >> 1, DEMANDED);
    w->chance[literal] = REAL_ONE, w->chance[literal ^ 1] = 0;
    w->stack[0] = literal >> 1;
    for (int depth = 1; depth;) {
        int node = w->stack[--depth];
        for (int edge = w->parent_start[node]; edge < w->parent_start[node + 1]; edge++)
            if (status_of(w, w->parents[edge]) == FRESH) {
                set_status(w, w->parents[edge], STALE);
                w->stack[depth++] = w->parents[edge];
            }
    }
}

real faint_times(real a, real b) { return max(times(a, b), min(min(a, b), FAINTEST)); }

void guess_gate(Walker *w, int node) {
    int begin = w->start[node - w->first], end = w->start[node - w->first + 1];
    int needed = w->threshold[node - w->first], negated = 2 * needed > end - begin + 1;
    if (negated) needed = end - begin - needed + 1;
    __global real *exactly = w->table;
    real holds = 0, fails = 0;
    for (int count = 0; count < needed; count++) exactly[count] = count ? 0 : REAL_ONE;
    for (int edge = begin; edge < end; edge++) {
        real yes = chance_of(w, w->inputs[edge] ^ negated), no = chance_of(w, w->inputs[edge] ^ negated ^ 1);
        holds = plus(holds, faint_times(exactly[needed - 1], yes));
        for (int count = needed - 1; count > 0; count--)
            exactly[count] = plus(faint_times(exactly[count], no), faint_times(exactly[count - 1], yes));
        exactly[0] = faint_times(exactly[0], no);
    }
    for (int count = 0; count < needed; count++) fails = plus(fails, exactly[count]);
    w->chance[2 * node + negated] = holds, w->chance[2 * node + 1 - negated] = fails;
}

void refresh(Walker *w, int top) {
    w->stack[0] = top;
    for (int depth = 1; depth;) {
        int node = w->stack[depth - 1], before = depth;
        if (status_of(w, node) == STALE) {
            for (int edge = w->start[node - w->first]; edge < w->start[node - w->first + 1]; edge++)
                if (status_of(w, w->inputs[edge] >> 1) == STALE) w->stack[depth++] = w->inputs[edge] >> 1;
            if (depth > before) continue;
            guess_gate(w, node);
            set_status(w, node, FRESH);
        }
        depth--;
    }
}

void require(Walker *w, int literal) { atomic_or(w->must + (size_t)literal * w->must_stride, w->bit); }

void demand(Walker *w, int literal) {
    real holds = chance_of(w, literal), fails = chance_of(w, literal ^ 1);
    if (!holds) w->forced = 0;
    if (!holds || !fails) return;
    if (literal >> 1 < w->first) {
        require(w, literal);
        assume(w, literal);
        w->forced = times(w->forced, holds);
        if (w->forced && w->forced < SCALE_DOWN) w->forced = times(w->forced, SCALE_UP), w->scale--;
    } else if (fails <= LEFT_TO_CHANCE) {
        require(w, literal);
    } else {
        w->pending[w->pending_count++] = literal;
        assume(w, literal);
    }
}

int has_choice(Walker *w, int literal) {
    int gate = (literal >> 1) - w->first;
    return w->threshold[gate] != (literal & 1 ? 1 : w->start[gate + 1] - w->start[gate]);
}

/* How many more inputs must be true, and how many are open; none is needed when the walk is over. */
int2 next_choice(Walker *w) {
    while (w->forced && (w->pending_count || !w->is_rooted)) {
        if (!w->pending_count) {
            w->is_rooted = 1;
            refresh(w, w->root >> 1);
            demand(w, w->root);
            continue;
        }
        int last = w->pending_count - 1, place = last;
        while (place >= 0 && last - place < LOOK_BACK && has_choice(w, w->pending[place])) place--;
        if (place < 0) place = last;
        int literal = w->pending[place], gate = (literal >> 1) - w->first;
        w->pending[place] = w->pending[last], w->pending_count = last;

        int begin = w->start[gate], end = w->start[gate + 1], side = (literal & 1) * w->edges, open = 0;
        int needed = literal & 1 ? end - begin - w->threshold[gate] + 1 : w->threshold[gate];
        for (int option = begin + side; option < end + side; option++) {
            int child = w->options[option];
            if (status_of(w, child >> 1) == STALE) refresh(w, child >> 1);
            if (!chance_of(w, child ^ 1)) needed--;
            else if (chance_of(w, child)) w->open[open++] = option;
        }
        if (needed > open) w->forced = 0;
        else if (needed == open)
            for (int index = 0; index < open; index++) demand(w, w->options[w->open[index]]);
        else if (needed > 0) return (int2)(needed, open);
    }
    return (int2)(0, 0);
}

void fill_table(Walker *w, int needed, int open) {
    int width = open - needed + 1;
    __global real *ahead = w->table + needed * width;
    for (int falses = 0; falses < width; falses++) ahead[falses] = REAL_ONE;
    for (int trues = needed - 1; trues >= 0; trues--) {
        real finish = 0;
        for (int falses = width - 1; falses >= 0; falses--) {
            int option = w->open[trues + falses], child = w->options[option];
            real take = times(times(w->boost[option], chance_of(w, child)), ahead[falses]);
            ahead[falses] = finish = plus(take, times(chance_of(w, child ^ 1), finish));
            w->table[trues * width + falses] = finish && finish < REAL_INFINITY
                ? over(take, finish) : ratio(needed - trues, open - trues - falses);
        }
        if (trues && finish && finish < REAL_INFINITY)
            for (int falses = 0; falses < width; falses++) ahead[falses] = over(ahead[falses], finish);
    }
}

/* The probability of the outcome by the table, and if chosen evenly. */
ulong2 choose(Walker *w, int needed, int open, real daring) {
    int is_even = random_fraction(w) < daring;
    real by_table = REAL_ONE, by_lot = REAL_ONE;
    for (int trues = 0, index = 0; trues < needed; index++) {
        real guided = w->table[trues * (open - needed + 1) + index - trues];
        real even = ratio(needed - trues, open - index);
        int taken = random_fraction(w) < (is_even ? even : guided);
        by_table = times(by_table, taken ? guided : complement(guided));
        by_lot = times(by_lot, taken ? even : complement(even));
        if (plus(by_table, by_lot) < SCALE_DOWN)
            by_table = times(by_table, SCALE_UP), by_lot = times(by_lot, SCALE_UP), w->scale++;
        demand(w, w->options[w->open[index]] ^ !taken);
        trues += taken;
    }
    return (ulong2)(by_table, by_lot);
}

real walk(Walker *w) {
    const real darings[3] = DARING;
    real paths[3] = DARING_SHARE, pick = random_fraction(w);
    real daring = darings[pick < paths[0] ? 0 : pick < plus(paths[0], paths[1]) ? 1 : 2];
    for (int2 choice; (choice = next_choice(w)).x;) {
        fill_table(w, choice.x, choice.y);
        ulong2 odds = choose(w, choice.x, choice.y, daring);
        for (int k = 0; k < 3; k++)
            paths[k] = times(paths[k], plus(times(complement(darings[k]), odds.x), times(darings[k], odds.y)));
        if (plus(plus(paths[0], paths[1]), paths[2]) < SCALE_DOWN) {
            for (int k = 0; k < 3; k++) paths[k] = times(paths[k], SCALE_UP);
            w->scale++;
        }
    }
    real weight = over(w->forced, plus(plus(paths[0], paths[1]), paths[2]));
    for (uint left = abs(w->scale); left; left--) weight = times(weight, w->scale > 0 ? SCALE_UP : SCALE_DOWN);
    return weight;
}

/* Trials from `offset` to `stop`. The marks are zero before and after; only a trial that walks uses scratch. */
__kernel void walk_trials(int offset, int stop, NETWORK, __global const int *parent_start,
                          __global const int *parents, __global const int *options, __global const real *boost,
                          __global const int *begin, __global const int *literals, __global const uchar *walks,
                          __global const int *chosen, __global const ulong *keys, __global uchar *marks,
                          __global int *cells, int cell_count, __global real *reals, int real_count, int words,
                          __global uint *must, __global real *weights) {
    size_t item = get_global_id(0);
    int trial = offset + (int)item;
    if (trial >= stop) return;
    int set = chosen[trial], from = set < 0 ? 0 : begin[set], to = set < 0 ? 0 : begin[set + 1];
    Walker w;
    w.must = must + trial / 32, w.must_stride = 2 * words, w.bit = 1u << trial % 32;
    w.forced = REAL_ONE;
    if (set != NO_START && (set < 0 || !walks[set])) {
        for (int place = from; place < to; place++) {
            require(&w, literals[place]);
            w.forced = times(w.forced, prior[literals[place]]);
        }
        require(&w, root);
        weights[trial] = w.forced;
        return;
    }
    w.first = first, w.root = root, w.edges = edges, w.threshold = threshold, w.start = start, w.inputs = inputs;
    w.parent_start = parent_start, w.parents = parents, w.options = options, w.prior = prior, w.boost = boost;
    w.mark = marks + item * nodes, w.touched = cells + item * cell_count;
    w.pending = w.touched + nodes, w.stack = w.pending + nodes, w.open = w.stack + nodes + edges;
    w.chance = reals + item * real_count, w.table = w.chance + 2 * nodes;
    w.touched_count = w.pending_count = w.scale = w.is_rooted = 0;
    w.state = scrambled(keys[trial / 64] - (ulong)(trial % 64) * GAMMA);
    for (int place = from; place < to; place++) demand(&w, literals[place]);
    weights[trial] = walk(&w);
    while (w.touched_count) w.mark[w.touched[--w.touched_count]] = 0;
}
