"""Names in CAFTA and SAPHIRE, where letter case does not matter."""

from collections.abc import Iterable

SAPHIRE_CONSTANTS = {"<TRUE>": True, "<FALSE>": False, "<PASS>": True}


class Names:
    def __init__(self, *defined: Iterable[str]) -> None:
        self._exact = {name: name for names in defined for name in names}
        self._folded: dict[str, str] = {}

    def find(self, written: str) -> str | None:
        """The name as it was defined. An exact match comes first, so names that differ in case stay apart."""
        if written in self._exact:
            return self._exact[written]
        self._folded = self._folded or {name.casefold(): name for name in reversed(self._exact)}
        return self._folded.get(written.casefold())
