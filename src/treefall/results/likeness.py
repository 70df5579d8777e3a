"""The answers of `duplicates`, and of the search for gates that behave alike."""

from dataclasses import dataclass

from treefall.results.table import Table


@dataclass(frozen=True, slots=True)
class Duplicate:
    """Gates, and perhaps an event, that are one Boolean function. `name` is the first of them."""

    model: str
    name: str
    members: tuple[str, ...]
    # "identical": the same gates over the same inputs; "equivalent": written differently, and proved equal;
    # "never" and "always": proved constant; "unconfirmed": alike on every state tried, but not proved.
    relation: str
    converged: bool
    note: str | None = None


@dataclass(frozen=True, eq=False)
class Duplicates(Table[Duplicate]):
    pass


@dataclass(frozen=True, slots=True)
class Likeness:
    model: str
    name: str
    kind: str  # "gate" or "event"
    similarity: float  # the cosine of the two vectors, from -1 to 1; an estimate, and no proof
