"""What the benchmark scripts share."""

import csv
import json
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

SHARED = Path(__file__).resolve().parents[2] / "shared"
MODELS = SHARED / "models"


def reference(name: str) -> list[dict[str, str]]:
    with (SHARED / "reference" / name).open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


@dataclass(frozen=True)
class Run:
    document: dict[str, Any]
    status: int
    messages: str
    seconds: float  # wall time, start-up included
    peak_mib: float


def command(*arguments: object) -> Run:
    """Run treefall as a user would, and read its JSON. Measuring the memory needs Linux."""
    line = [sys.executable, "-m", "treefall", *map(str, arguments), "--format", "json"]
    with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as messages:
        began = time.perf_counter()
        process = subprocess.Popen(line, stdout=output, stderr=messages)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - began
        process.returncode = os.waitstatus_to_exitcode(status)
        output.seek(0)
        messages.seek(0)
        said = messages.read().decode()
        if process.returncode not in (0, 3):
            raise RuntimeError(said)
        return Run(json.load(output), process.returncode, said, seconds, usage.ru_maxrss / 1024)
