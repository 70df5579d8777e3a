"""Models built to fool a rare-event sampler. Events are shared, so that simplification cannot solve them."""

from treefall import Model, all_of, any_of, at_least


def _events(model, prefix, count, probability):
    return [model.basic_event(f"{prefix}{index}", probability) for index in range(count)]


def equal_families(families=400):
    """Disjoint families of equal weight, each through a support that looks unlikely from any one train."""
    model = Model("equal families")
    supports = _events(model, "support", families, 1e-11)
    trains = [_events(model, f"train{index}_", 4, 1e-3) for index in range(families)]
    pairs = zip(supports, trains, strict=True)
    model.gate("Top", any_of(*(all_of(*(support | train for train in own)) for support, own in pairs)))
    return model


def vote_beside_a_likely_set():
    """Each of the vote's 1.9e11 sets is far less likely than the pair, but together they outweigh it."""
    model = Model("vote beside a likely set")
    rods = _events(model, "rod", 100, 1e-3)
    model.gate("Top", (rods[0] & model.basic_event("breaker", 2e-11)) | at_least(8, *rods))
    return model


def forbidden_favourites():
    """A success branch rules out the pairs that would carry nearly all of the probability."""
    model = Model("forbidden favourites")
    pumps, valves = _events(model, "pump", 12, 0.05), _events(model, "valve", 12, 0.05)
    pipes = _events(model, "pipe", 12, 1e-7)
    lost = any_of(*((pump | pipe) & valve for pump, valve, pipe in zip(pumps, valves, pipes, strict=True)))
    model.gate("Top", lost & ~any_of(*(pump & valve for pump, valve in zip(pumps, valves, strict=True))))
    return model


def vote_behind_every_train():
    """Six trains, each with a slightly different vote of the same sensors: no gate is shared."""
    model = Model("vote behind every train")
    sensors, trains = _events(model, "sensor", 60, 1e-4), _events(model, "train", 6, 5e-3)
    votes = (at_least(5, *sensors[:index], *sensors[index + 1 :]) for index in range(6))
    model.gate("Top", all_of(*(train | vote for train, vote in zip(trains, votes, strict=True))))
    return model


def buried_vote():
    """The same, but each vote lies six choices deep, and countless likelier sets fill the pool."""
    model = Model("buried vote")
    sensors, trains = _events(model, "sensor", 100, 1e-3), []
    for train in range(4):
        branch = at_least(8, *sensors[:train], *sensors[train + 1 :])
        for depth in range(6):
            decoys = _events(model, f"decoy{train}_{depth}_", 6, 3e-3)
            branch = at_least(2, *decoys) & (decoys[0] | decoys[1] | decoys[2]) | branch
            branch &= ~(decoys[3] & decoys[4] & sensors[depth])
        trains.append(branch)
    model.gate("Top", all_of(*trains))
    return model


def extremes():
    """Events near 1 beside events near 1e-12, under negation and parity."""
    model = Model("extremes")
    sure, rare = _events(model, "sure", 8, 1 - 1e-6), _events(model, "rare", 8, 1e-12)
    even = _events(model, "even", 8, 0.4)
    parts = [(rare[i] | ~sure[i] & ~sure[i - 1]) & (even[i] ^ even[i - 1]) for i in range(8)]
    model.gate("Top", at_least(3, *parts) & (even[0] | ~even[4]))
    return model


TRAPS = (
    equal_families,
    vote_beside_a_likely_set,
    forbidden_favourites,
    vote_behind_every_train,
    buried_vote,
    extremes,
)
