"""Damages small sample files at random: each must be read, lowered and written, or refused cleanly.

python -m benchmarks.fuzz [--seconds S] [--seed N] [FORMAT...]
"""

import argparse
import random
import re
import shutil
import tempfile
import time
import traceback
import warnings
from collections import Counter
from pathlib import Path

from treefall.analysis.validate import validate
from treefall.errors import TreefallError
from treefall.formats import load, save

SAMPLES = Path(__file__).resolve().parents[1] / "tests" / "formats" / "samples"
ENTRIES = {
    "open-psa": "everything.xml",
    "saphsolve": "pumps.JSInp",
    "cafta": "pumps.ftp",
    "mar-d": "pumps.MARD",
}
SLOW_SECONDS = 2.0

_WORD = re.compile(rb"[\w.+/-]+")
_ELEMENT = re.compile(rb"<([\w-]+)[^<>]*/>|<([\w-]+)[^<>]*>.*?</\2>", re.DOTALL)
_RECORD = re.compile(rb"\{[^{}]*\}|\[[^][]*\]|\"[^\"]*\"")
_ATTRIBUTES = [re.compile(rb'(?<= %s=)"[^"]*"' % key) for key in (b"name", b"value", b"state", b"min")]
_ODD = b"0 1 2 -1 -0 1e999 1e-999 1e308 0,5 NaN Infinity null true [] {} 9999999999999999999999 9/2 0/0 . / -"
_ODD += b" \xff \0 \xc2\xb2"


def mutated(data: bytes, random: random.Random) -> bytes:
    """Most changes keep the syntax, so that they reach past the tokeniser."""
    for _ in range(random.choice((1, 1, 1, 2, 3, 6))):
        nested = _ELEMENT if data.lstrip().startswith(b"<") else _RECORD if b"{" in data else _WORD
        pattern = random.choice((_WORD, _WORD, nested, nested, _RECORD, re.compile(rb".*\n")))
        if nested is _ELEMENT and random.random() < 0.6:
            pattern = random.choice((_ELEMENT, *_ATTRIBUTES))
        here, there = (pattern.search(data, random.randrange(len(data) + 1)) for _ in range(2))
        if here is None or there is None or random.random() < 0.05:
            cut = random.randrange(len(data) + 1)
            data = data[:cut] + random.randbytes(random.randrange(3)) + random.choice((data[cut + 1 :], b""))
            continue
        odd = random.choice(_ODD.split())
        odd = b'"%s"' % odd if here[0].startswith(b'"') and random.random() < 0.7 else odd
        new = random.choice((b"", there[0], there[0], here[0] + there[0], here[0].swapcase(), odd))
        new = random.choice((there[0], odd)) if pattern in _ATTRIBUTES else new
        data = data[: here.start()] + new + data[here.end() :]
    return data


def exercise(entry: Path) -> str:
    """Raises anything that is not a clean refusal. What is accepted must survive both writers."""
    if not validate(entry).valid:
        return "refused"
    model = load(entry)
    for name in ("copy.xml", "copy.ftp"):
        try:
            save(model, entry.with_name(name))
        except TreefallError:
            continue
        result = validate(entry.with_name(name))
        assert result.valid, f"{name}: {result.findings[0]}"
    return "accepted"


def fuzz(form: str, seed: int, *, seconds: float = float("inf"), runs: float = float("inf")) -> Counter[str]:
    """Counts of the outcomes; one that is neither "accepted" nor "refused" is a fault."""
    outcomes: Counter[str] = Counter()
    with tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings():
        warnings.simplefilter("error")
        folder = Path(shutil.copytree(SAMPLES, Path(scratch) / "samples"))
        entry = folder / ENTRIES[form]
        files = [entry, *sorted(folder.glob("pumps_Subs/*"))] if form == "mar-d" else [entry]
        end = time.monotonic() + seconds
        while outcomes.total() < runs and time.monotonic() < end:
            case = f"{seed}-{outcomes.total()}"
            chance = random.Random(case)
            file = chance.choice(files)
            clean = file.read_bytes()
            file.write_bytes(mutated(clean, chance))
            began = time.process_time()
            try:
                outcome = exercise(entry)
            except Exception as error:
                where = traceback.extract_tb(error.__traceback__)[-1]
                outcome = f"case {case}: {error!r} at {Path(where.filename).name}:{where.lineno}"
            outcomes[f"case {case}: slow" if time.process_time() - began > SLOW_SECONDS else outcome] += 1
            file.write_bytes(clean)
    return outcomes


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("formats", nargs="*", metavar="FORMAT", help=", ".join(ENTRIES))
    parser.add_argument("--seconds", type=float, default=180, help="for each format")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    faults = 0
    for form in options.formats or ENTRIES:
        outcomes = fuzz(form, options.seed, seconds=options.seconds)
        accepted, refused = outcomes.pop("accepted", 0), outcomes.pop("refused", 0)
        print(
            f"{form}: {accepted:,} accepted, {refused:,} refused, {len(outcomes)} faults",
            *outcomes,
            sep="\n  ",
        )
        faults += len(outcomes)
    return 1 if faults else 0


if __name__ == "__main__":
    raise SystemExit(main())
