"""What the page's template is filled with. Only `picture`, `tables` and `drawing` hold markup."""

from dataclasses import dataclass, field

from treefall.report.svg import Drawing


@dataclass(frozen=True)
class Chart:
    picture: str
    caption: str = ""


@dataclass
class Block:
    title: str
    subtitle: str = ""
    alerts: list[str] = field(default_factory=list)
    paragraphs: list[str] = field(default_factory=list)
    figures: list[Chart] = field(default_factory=list)
    tables: list[str] = field(default_factory=list)


@dataclass
class Fold:
    title: str
    subtitle: str
    drawing: Drawing
    open: bool
    caption: str = ""
    anchor: str = ""
    back: int | None = None  # the sheet that transfers to this one
    parts: list["Fold"] = field(default_factory=list)


@dataclass
class Folds:
    folds: list[Fold] = field(default_factory=list)
    cuts: list[str] = field(default_factory=list)  # what had to be left out


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
