"""The forms, the files, and which go together. The command's help reads this, so it stays light."""

from pathlib import Path

from treefall.errors import UsageError

DEFAULT_MAX_SIZE = 2_000_000

MODEL_FILES = ("open-psa", "cafta")
_ANY_CIRCUIT = (*MODEL_FILES, "aiger", "aiger-binary", "graphviz")
_CLAUSES = ("dimacs", "c2d", *_ANY_CIRCUIT)
_PRODUCTS = ("dimacs-dnf", "c2d", *_ANY_CIRCUIT)

# The files that can hold each form. The first is used when the suffix says nothing.
FORMS = {
    "nnf": ("c2d", *_ANY_CIRCUIT),
    "aig": ("aiger", "aiger-binary", "graphviz", *MODEL_FILES),
    "xag": _ANY_CIRCUIT,
    "tseitin": ("dimacs",),
    "cnf": _CLAUSES,
    "dnf": _PRODUCTS,
    "anf": _ANY_CIRCUIT,
    "fprm": _ANY_CIRCUIT,
    "blake": _PRODUCTS,
    "prime-implicates": _CLAUSES,
    "essential-implicants": _PRODUCTS,
    "essential-implicates": _CLAUSES,
    "robdd": ("dddmp", "c2d", *_ANY_CIRCUIT),
    "d-dnnf": ("c2d", *_ANY_CIRCUIT),
    "sdd": ("sdd", "c2d", *_ANY_CIRCUIT),
}

# Each file's suffix, and the form that it gets when none is named.
FILES = {
    "open-psa": (".xml", None),
    "cafta": (".ftp", None),
    "aiger": (".aag", "aig"),
    "aiger-binary": (".aig", "aig"),
    "dimacs": (".cnf", "tseitin"),
    "dimacs-dnf": (".dnf", "dnf"),
    "dddmp": (".dddmp", "robdd"),
    "c2d": (".nnf", "d-dnnf"),
    "sdd": (".sdd", "sdd"),
    "graphviz": (".dot", None),
}

ONE_TARGET = ("dimacs", "dimacs-dnf", "c2d", "sdd")
COMPANIONS = {"c2d": (".weights",), "sdd": (".weights", ".vtree")}

_OTHER_SUFFIXES = {".gv": "graphviz", ".dimacs": "dimacs"}
_OTHER_NAMES = {
    "bcf": "blake",
    "prime-implicants": "blake",
    "bdd": "robdd",
    "obdd": "robdd",
    "ddnnf": "d-dnnf",
    "pprm": "anf",
    "reed-muller": "fprm",
}


def choose(path: Path, form: str | None, to: str | None) -> tuple[str | None, str]:
    """The form and the file format, from whichever of them is given and from the suffix."""
    if form is not None:
        form = _OTHER_NAMES.get(str(form).lower(), str(form).lower())
        if form not in FORMS:
            raise UsageError(f"--form is {form!r}; choose from {', '.join(FORMS)}")
    if to is not None and to not in FILES:
        raise UsageError(f"--to is {to!r}; choose from {', '.join(FILES)}")
    by_suffix = {suffix: name for name, (suffix, _) in FILES.items()} | _OTHER_SUFFIXES
    to = to or by_suffix.get(Path(path.name.lower().removesuffix(".gz")).suffix)
    if form is None:
        if to is None:
            raise UsageError(f"{path}: end the name in {_suffixes(*FILES)}, or give --to or --form")
        return FILES[to][1], to
    if to is not None and to not in FORMS[form]:
        raise UsageError(f"{path}: a {to} file cannot hold the {form} form; use {_suffixes(*FORMS[form])}")
    return form, to or FORMS[form][0]


def _suffixes(*files: str) -> str:
    *others, last = (f"{FILES[name][0]} ({name})" for name in files)
    return f"{', '.join(others)} or {last}" if others else last
