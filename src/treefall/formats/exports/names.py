"""The names that go with an exported circuit."""

from collections.abc import Sequence
from dataclasses import dataclass
from urllib.parse import quote

from treefall.circuit.graph import Circuit


@dataclass(frozen=True)
class Names:
    events: Sequence[str]
    roots: Sequence[str]


def token(name: str) -> str:
    """One word of ASCII, as these formats need; other characters are escaped as in a URL."""
    return quote(name, safe="!$&'()*+,/:;<=>?@[]^{|}", errors="replace")


def signed(literal: int) -> int:
    """The DIMACS number of an event's literal."""
    return -(literal >> 1) if literal & 1 else literal >> 1


def variable_lines(circuit: Circuit, names: Names) -> list[str]:
    """Each event's name and its two weights, as the model counting competition writes weights."""
    lines: list[str] = []
    rows = zip(names.events, circuit.p.tolist(), circuit.q.tolist(), strict=True)
    for number, (name, p, q) in enumerate(rows, 1):
        lines += (
            f"c event {number} {token(name)}",
            f"c p weight {number} {p!r} 0",
            f"c p weight -{number} {q!r} 0",
        )
    return lines


def as_bytes(lines: Sequence[str]) -> bytes:
    return "".join(f"{line}\n" for line in lines).encode()
