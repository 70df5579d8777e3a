"""A model written in another format or normal form."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from pathlib import Path
from typing import Any

from treefall.analysis.form_catalogue import COMPANIONS, DEFAULT_MAX_SIZE, MODEL_FILES, ONE_TARGET, choose
from treefall.analysis.question import (
    Names,
    Values,
    as_model,
    lowered,
    select_targets,
    settings_from,
)
from treefall.errors import UsageError
from treefall.files import check_output
from treefall.formats.saving import save, write_file
from treefall.model import Model
from treefall.model.node import collector_paused
from treefall.model.spelling import listed, suggestion
from treefall.model.what_if import with_values


@dataclass(frozen=True)
class Conversion:
    """What was written. `size` counts gate inputs, literals in terms, or a diagram's edges."""

    files: tuple[Path, ...]
    form: str | None
    size: int | None
    warnings: tuple[str, ...]


def convert(
    model: Model | str | os.PathLike[str],
    output: str | os.PathLike[str],
    *,
    form: str | None = None,
    to: str | None = None,
    target: Names = None,
    negate: Names = None,
    max_size: int = DEFAULT_MAX_SIZE,
    set: Values | None = None,
    mission_time: float | None = None,
    **options: Any,
) -> Conversion:
    """Write the model, or the logic of its targets in a normal form; the suffix of `output` picks the format.

    Every argument is the command's option of the same name. Of the `options`, the limits and `threads` apply.
    """
    path, settings = Path(output), settings_from(options)
    form, to = choose(path, form, to)
    if not isinstance(max_size, Integral) or max_size < 1:
        raise UsageError(f"--max-size is {max_size!r}; it must be a whole number, 1 or more")
    if negate is not None and form != "fprm":
        raise UsageError("--negate needs --form fprm")
    source = as_model(model)
    if form is None and to in MODEL_FILES and not target:
        notes = save(source, path, to=to, set=set, mission_time=mission_time)
        return Conversion((path,), None, None, (*map(str, source.warnings), *notes))

    # Copying a model, above, needs no kernel.
    from treefall.analysis import forms
    from treefall.analysis.functions import as_functions

    inputs = [file.path for file in source.sources]
    files = (path, *(Path(f"{path}{suffix}") for suffix in COMPANIONS.get(to, ())))
    for file in files:
        check_output(file, inputs)
    compiled = lowered(source, mission_time, set)
    logic = as_functions(compiled, select_targets(compiled, target), skip=not target)
    if to in ONE_TARGET and len(logic.roots) > 1:
        raise UsageError(f"a {to} file holds one formula; choose with --target from {listed(logic.roots)}")
    notes = [*compiled.warnings, *logic.notes]
    with collector_paused():
        built: forms.Form = logic.circuit
        if form is not None:
            built = forms.to_form(logic.circuit, form, settings, max_size, _polarity(negate, logic.events))
        if not getattr(built, "is_equivalent", True):
            notes.append(
                "the essential primes leave some states uncovered: the file is not equivalent to the model"
            )
        if to in MODEL_FILES:
            changed = with_values(source, set) if set else source
            tree = forms.as_fault_tree(built, logic, changed, compiled.event_parts)
            if source.event_trees or source.common_cause_groups:
                notes.append(
                    "each target is written as a gate: initiators are left out, and branch factors and "
                    "common causes become events with point values"
                )
            notes += save(replace(tree, sources=source.sources), path, to=to, mission_time=mission_time)
        else:
            for file, data in zip(files, forms.as_files(built, logic, to), strict=True):
                write_file(file, data, inputs)
    return Conversion(files, form, forms.size_of(built), tuple(notes))


def _polarity(negate: Names, events: Sequence[str]) -> frozenset[int] | None:
    if negate is None:
        return None
    literals = {name: 2 * node for node, name in enumerate(events, 1)}
    names = [negate] if isinstance(negate, str) else list(negate)
    for name in names:
        if name not in literals:
            raise UsageError(
                f"--negate {name}: no event under the targets is so named{suggestion(name, events)}"
            )
    return frozenset(literals[name] for name in names)
