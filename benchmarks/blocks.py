"""What a correlated block costs on a public tree: python -m benchmarks.blocks"""

import time

import treefall
from benchmarks.common import MODELS
from treefall.circuit.lowering import lower


def with_block(kind: str, size: int) -> treefall.Model:
    model = treefall.load(MODELS / "aralia/das9201.xml")
    members = dict.fromkeys(list(model.basic_events)[:size], 0.01)
    for name in members:
        del model.basic_events[name]
    if kind == "exclusive":
        model.exclusive_states("block", members)
    elif kind == "copula":
        model.gaussian_copula("block", members, 0.5)
    return model


def main() -> None:
    print("block          events  trials/s  slower  exact seconds  exact in the 99% interval")
    alone = None
    for kind, size in (("none", 0), ("exclusive", 10), ("copula", 3), ("copula", 6), ("copula", 20)):
        compiled = lower(with_block(kind, size))
        treefall.quantify(compiled, method="monte-carlo", trials=10**4)
        trials = 10**7 if size == 20 else 5 * 10**8
        sampled = treefall.quantify(compiled, method="monte-carlo", trials=trials)
        rate, began = trials / sampled.seconds["solve"], time.perf_counter()
        exact = treefall.quantify(compiled, method="exact", time_limit=15)[0].probability
        alone, seconds = alone or rate, time.perf_counter() - began
        held = "unsolved" if exact is None else sampled[0].low <= exact <= sampled[0].high
        print(
            f"{kind:10}{size:3} {compiled.circuit.event_count:7} {rate:9.2g}",
            f"{alone / rate:7.1f} {seconds:14.2f}  {held}",
        )


if __name__ == "__main__":
    main()
