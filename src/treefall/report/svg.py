"""The pieces of a drawing. Text from a model enters only through `text` and `tooltip`, which escape it."""

import textwrap
from collections.abc import Iterable
from dataclasses import dataclass
from html import escape
from importlib.resources import files
from unicodedata import east_asian_width

from treefall.files import PathLike, write_atomically

_LONGEST_TOOLTIP = 400


@dataclass(frozen=True, repr=False)
class Drawing:
    """An SVG picture, which a notebook shows."""

    width: float
    height: float
    title: str
    body: str

    def element(self, style: str = "") -> str:
        """For a page, which holds the style sheet once for all its drawings."""
        size = f'viewBox="0 0 {self.width:g} {self.height:g}" width="{self.width:g}" height="{self.height:g}"'
        name = f'role="group" aria-label="{escape(legible(self.title))}"'
        start = f'<svg xmlns="http://www.w3.org/2000/svg" class="treefall" {size} {name}>'
        return f"{start}{style}{self.body}</svg>"

    @property
    def svg(self) -> str:
        paper = '<rect class="paper" width="100%" height="100%"/>'
        return self.element(f"<style>{asset('drawing.css')}</style>{paper}")

    def save(self, path: PathLike) -> None:
        write_atomically(path, self.svg)

    def _repr_svg_(self) -> str:
        return self.svg

    def __repr__(self) -> str:
        return f"<Drawing of {self.title}>"


def asset(name: str) -> str:
    return (files("treefall.report") / "assets" / name).read_text(encoding="utf-8")


def legible(content: str) -> str:
    """On one line, and without the characters that XML forbids."""
    line = " ".join(content.split())
    return line if line.isprintable() else "".join(c if c.isprintable() else "\ufffd" for c in line)


def text(x: float, y: float, content: str, classes: str = "") -> str:
    styled = f' class="{classes}"' if classes else ""
    return (
        f'<text x="{x:g}" y="{y:g}"{styled}>{escape(legible(content), quote=False)}</text>' if content else ""
    )


def tooltip(*parts: str) -> str:
    content = legible(": ".join(filter(None, parts)))
    return f"<title>{escape(shortened(content, _LONGEST_TOOLTIP), quote=False)}</title>"


def lines(steps: Iterable[str], classes: str = "wire") -> str:
    course = "".join(steps)
    return f'<path class="{classes}" d="{course}"/>' if course else ""


def shortened(content: str, most: int) -> str:
    """The middle goes, since related names often differ only at the end."""
    if len(content) <= most:
        return content
    tail = most // 3
    return f"{content[: most - tail - 1]}…{content[len(content) - tail :]}"


def width_of(content: str, size: float) -> float:
    """A generous guess in pixels, as the reader's font is unknown."""
    return size * sum(map(_ems, content))


def fitted(content: str, width: float, size: float) -> str:
    content = shortened(legible(content), int(3 * width / size))
    most = len(content)
    while most > 2 and width_of(shortened(content, most), size) > width:
        most -= 1
    return shortened(content, most)


def wrapped(content: str, width: float, size: float, most_lines: int) -> list[str]:
    content = legible(content)[:_LONGEST_TOOLTIP]
    if not content:
        return []
    letters = max(4, int(len(content) * width / width_of(content, size)))
    return textwrap.wrap(content, letters, max_lines=most_lines, placeholder="…")


def _ems(letter: str) -> float:
    if letter.isascii():
        return 0.33 if letter in " .,:;-'()iljtfrI" else 0.75 if letter.isupper() or letter in "mw&" else 0.58
    return 1.0 if east_asian_width(letter) in "WF" else 0.68
