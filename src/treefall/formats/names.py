"""Names in CAFTA and SAPHIRE, where letter case does not matter."""

from collections.abc import Iterable

CASE_TWINS = "another name differs from it only in letter case, and the two are kept apart"
CONSTANT_TREE = "the tree's event is set to true or false, but the tree's logic is used"
FREQUENCY_INPUT = "a frequency in a fault tree, taken as a probability"
SAPHIRE_CONSTANTS = {"<TRUE>": True, "<FALSE>": False, "<PASS>": True}


class Names:
    def __init__(self, *defined: Iterable[str]) -> None:
        self._exact = {name: name for names in defined for name in names}
        self._folded = {name.casefold(): name for name in reversed(self._exact)}

    def find(self, written: str) -> str | None:
        """The name as it was defined. An exact match comes first, so names that differ in case stay apart."""
        if written in self._exact:
            return self._exact[written]
        return self._folded.get(written.casefold())

    def case_twins(self) -> list[str]:
        """The names that differ from an earlier one only in letter case."""
        return [name for name in self._exact if self._folded[name.casefold()] != name]
