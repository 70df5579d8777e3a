"""Names in messages: suggestions for undefined ones, and long lists cut short."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from itertools import chain

_COMPARISONS = 500_000  # so that a huge model with many undefined names is still refused quickly


class Speller:
    """Suggests among the names given, which are read only once a suggestion is wanted."""

    def __init__(self, *names: Iterable[str]) -> None:
        self._unread = chain(*names)
        self._names: dict[str, str] = {}
        self._private: dict[str, str] = {}
        self._budget = _COMPARISONS

    def hint(self, name: str) -> str:
        """Words to append to a message, or none."""
        for known in self._unread:
            self._names[known.casefold()] = known
            if "." in known:
                self._private.setdefault(known.rpartition(".")[2], known)
        if name in self._private:
            return f"; did you mean the private '{self._private[name]}'?"
        close = [name.casefold()] if name.casefold() in self._names else []
        if not close and self._budget > 0 and len(name) < 200:
            self._budget -= 10 * len(self._names)
            close = get_close_matches(name.casefold(), self._candidates(name.casefold()), 1, 0.7)
        return f"; did you mean '{self._names[close[0]]}'?" if close else ""

    def _candidates(self, name: str) -> Iterable[str]:
        if len(self._names) < _COMPARISONS // 10:
            return self._names
        # One slip leaves one half of a name intact.
        head, tail = name[: len(name) // 2], name[len(name) // 2 + 1 :]
        alike = [known for known in self._names if known.startswith(head) or known.endswith(tail)]
        return alike[: _COMPARISONS // 10]


def suggestion(name: str, known: Iterable[str]) -> str:
    return Speller(known).hint(name)


def listed(names: Sequence[str], most: int = 10) -> str:
    """The first names, quoted, and how many more there are."""
    shown = ", ".join(f"'{name}'" for name in names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"
