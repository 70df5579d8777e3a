"""`--format xml`"""

import argparse
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from treefall.cli.options import shared_arguments
from treefall.results.probabilities import Results
from treefall.results.table import Table

if TYPE_CHECKING:
    from treefall.model import Model

FORMATS = ("table", "json", "csv", "xml")
_PASSED_ON = ("target", "set", "mission_time", "time_limit", "memory_limit", "threads", "seed", "confidence")
_SECONDS_AFTER_INTERRUPT = 0.5


def as_xml(
    table: Table[Any], models: Sequence["Model"], options: argparse.Namespace, interrupted: bool
) -> str:
    """SCRAM gives the probability of a target beside its other analyses, so that is found here too."""
    from treefall.analysis.quantify import quantify
    from treefall.analysis.question import UnknownTarget
    from treefall.report.scram import scram_xml

    answered = {row.model for row in table}
    models = [model for model in models if model.name in answered] or models
    if isinstance(table, Results):
        return scram_xml(models, table)
    arguments = {name: value for name, value in shared_arguments(options).items() if name in _PASSED_ON}
    if interrupted:
        arguments["time_limit"] = _SECONDS_AFTER_INTERRUPT

    def solved(model: "Model") -> Results:
        try:
            return quantify(model, **arguments)
        except UnknownTarget as error:  # which another of the models has
            return quantify(model, **{**arguments, "target": error.others})

    return scram_xml(models, Results.join(list(map(solved, models))), table)
