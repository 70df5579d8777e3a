"""Each `--method` behind one call: a circuit's literals in, ever better estimates out."""

from collections.abc import Callable, Iterator, Sequence

from treefall.circuit.graph import Circuit, Indices
from treefall.clock import Deadline
from treefall.errors import UsageError
from treefall.results.estimate import Estimate
from treefall.settings import Settings

Snapshots = Iterator[Sequence[Estimate]]
Solver = Callable[[Deadline], Snapshots]


def chosen_method(settings: Settings) -> str:
    """A count of trials or a checkpoint only makes sense for plain sampling, so `auto` then means that."""
    if settings.method == "auto" and (settings.trials is not None or settings.checkpoint is not None):
        return "monte-carlo"
    return settings.method


def solver(circuit: Circuit, literals: Indices, settings: Settings) -> Solver:
    """Prepare to estimate the literals. The circuit's own roots are all that could be asked of the model."""
    method = chosen_method(settings)
    asked = circuit.with_roots(literals)
    if settings.scheduler is not None and method != "monte-carlo":
        from treefall.analysis.spreading import targets_on_cluster

        return lambda deadline: targets_on_cluster(asked, settings, deadline)
    if method == "auto":
        from treefall.analysis.auto import auto

        return lambda deadline: auto(asked, settings, deadline)
    if method == "monte-carlo":
        from treefall.sampling.monte_carlo import monte_carlo_prepared, prepare

        prepared = prepare(circuit, literals)
        return lambda deadline: monte_carlo_prepared(prepared, settings, deadline, source=asked)
    if method == "importance-sampling":
        from treefall.sampling.rare.solve import importance_sampling

        return lambda deadline: importance_sampling(asked, settings, deadline)
    if method == "exact":
        from treefall.exact.solve import exact

        return lambda deadline: exact(asked, settings, deadline)
    if method == "truth-table":
        from treefall.exact.truth_table import truth_table

        return lambda deadline: truth_table(asked, settings, deadline)
    raise UsageError(f"--method {method} cannot answer this question")
