"""What the answers to every question have in common: rows, and how they came about."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields, is_dataclass, replace
from functools import cached_property
from typing import Any, Generic, Self, TypeVar

from treefall.errors import TreefallError
from treefall.version import __version__

JSON_FORMAT = 1

Row = TypeVar("Row")


@dataclass(frozen=True, eq=False)
class Table(Generic[Row]):
    """Rows, which are dataclasses with a `model` and a `name`; index them by position or by name."""

    rows: tuple[Row, ...]
    settings: Mapping[str, Any] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    seconds: Mapping[str, float] = field(default_factory=dict)

    def __iter__(self) -> Iterator[Row]:
        return iter(self.rows)

    def __len__(self) -> int:
        return len(self.rows)

    def __contains__(self, name: object) -> bool:
        return name in self._by_name

    def __getitem__(self, key: int | str) -> Row:
        if not isinstance(key, str):
            return self.rows[key]
        matches = self._by_name[key]
        if len(matches) > 1:
            raise KeyError(f"{len(matches)} rows are named {key!r}; iterate over them instead")
        return matches[0]

    @property
    def converged(self) -> bool:
        """Whether every row has the precision or the trials that were asked for."""
        return all(getattr(row, "converged", True) for row in self.rows)

    def to_dict(self) -> dict[str, Any]:
        """The document that `--format json` prints."""
        about = {part.name: plain(getattr(self, part.name)) for part in fields(self) if part.repr}
        rows = about.pop("rows")
        return {"format": JSON_FORMAT, "version": __version__, **about, "results": rows}

    def to_pandas(self) -> Any:
        """The rows as a pandas DataFrame."""
        try:
            import pandas
        except ImportError as error:
            raise TreefallError("to_pandas needs pandas: pip install pandas") from error
        return pandas.DataFrame([_fields(row) for row in self.rows])

    def plot(self, name: str | None = None, *, ax: Any = None) -> Any:
        """Draw a chart, on `ax` if given, and return its Matplotlib axes. `name` chooses what it is about."""
        from treefall.report import extra

        extra.require()
        from treefall.report.plots import plot

        return plot(self, name, ax)

    def _repr_html_(self) -> str:
        from treefall.report.notebook import table_html

        return table_html(self)

    def __init_subclass__(cls) -> None:
        # A dataclass keeps a repr that its class has, and would otherwise write one that prints every row.
        super().__init_subclass__()
        cls.__repr__ = cls.__repr__  # type: ignore[method-assign]

    def __repr__(self) -> str:
        names = ", ".join(repr(getattr(row, "name", "")) for row in self.rows[:3]) + ", ..." * (len(self) > 3)
        doubt = "" if self.converged else "; not converged"
        return f"<{type(self).__name__} of {len(self):,} row{'s' * (len(self) != 1)}: {names}{doubt}>"

    @classmethod
    def join(cls, tables: Sequence[Self]) -> Self:
        """The results of several models as one table: tuples are chained, and seconds added."""
        chained: dict[str, Any] = {
            part.name: tuple(item for table in tables for item in getattr(table, part.name))
            for part in fields(tables[0])
            if isinstance(getattr(tables[0], part.name), tuple)
        }
        chained["warnings"] = tuple(dict.fromkeys(chained["warnings"]))
        steps = dict.fromkeys(step for table in tables for step in table.seconds)
        seconds = {step: sum(table.seconds.get(step, 0.0) for table in tables) for step in steps}
        return replace(tables[0], seconds=seconds, **chained)

    @cached_property
    def _by_name(self) -> dict[str, list[Row]]:
        named: dict[str, list[Any]] = {}
        row: Any
        for row in self.rows:
            named.setdefault(row.name, []).append(row)
        return named


def plain(value: Any) -> Any:
    """The value in the types that JSON has. It has no infinity, so that becomes the string "inf"."""
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None if math.isnan(value) else str(value)
    if is_dataclass(value):
        value = _fields(value)
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return plain(value.tolist()) if hasattr(value, "tolist") else str(value)


def _fields(row: Any) -> dict[str, Any]:
    """A field that is kept out of the repr, such as raw samples, is for Python alone."""
    return {part.name: getattr(row, part.name) for part in fields(row) if part.repr}
