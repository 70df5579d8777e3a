"""What a new user meets: installing outside the checkout, the first run, and the start-up after it.

python -m benchmarks.install
"""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
EVERY_COMMAND = [
    "validate plant.xml",
    "quantify plant.xml --format xml",
    "quantify plant.xml --method importance-sampling",
    "quantify plant.xml --method truth-table",
    "quantify plant.xml --method mcub",
    "quantify plant.xml --trials 1e6 --device all --checkpoint run.json",
    "cut-sets plant.xml",
    "importance plant.xml --target CoreDamage",
    "importance plant.xml --target FeedAndBleed --trials 1e6",
    "uncertainty plant.xml --target CoreDamage",
    "sweep plant.xml --target CoreDamage --over run-time --start 1 --stop 72",
    "example ebr2-fire",
    "example ebr2-targets",
    "fit ebr2-fire.xml --targets ebr2-targets.csv --write fitted.xml",
    "update plant.xml --observations counts.csv",
    "convert plant.xml -o plant.aag",
    "duplicates plant.xml",
    "report plant.xml -o plant.html",
    "devices",
]


class Installation:
    def __init__(self, folder, requirement):
        self.folder = folder
        subprocess.run([sys.executable, "-m", "venv", folder], check=True)
        self.scripts = folder / ("Scripts" if os.name == "nt" else "bin")
        self.pip("install", requirement)
        self.run("example")

    def pip(self, *arguments):
        subprocess.run(
            [self.scripts / "python", "-m", "pip", "-qq", *arguments], check=True, capture_output=True
        )

    def run(self, line):
        began = time.perf_counter()
        done = subprocess.run(
            [self.scripts / "treefall", *line.split()], cwd=self.folder, capture_output=True, text=True
        )
        if done.returncode:
            raise RuntimeError(f"{line}: exit {done.returncode}\n{done.stderr}")
        return done, time.perf_counter() - began

    def main_job(self, title):
        done, seconds = self.run("quantify plant.xml --target CoreDamage --format json")
        frequency = json.loads(done.stdout)["results"][0]["frequency"]
        announced = "compiling" in done.stderr
        print(f"{title}: {frequency:.5e} in {seconds:.1f} s; says that it is compiling: {announced}")


def main():
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        subprocess.run(
            [sys.executable, "-m", "pip", "-qq", "wheel", "--no-deps", "-w", folder, ROOT], check=True
        )
        wheel = next(folder.glob("*.whl"))
        bare = Installation(folder / "wheel", wheel)
        bare.main_job("wheel, no extras, first run")
        for line in ("--help", "quantify plant.xml", "quantify plant.xml --trials 1e6"):
            first, *later = (bare.run(line)[1] for _ in range(6))
            print(f"  {line}: {statistics.median(later):.2f} s (the first time {first:.1f} s)")
        bare.pip("install", f"{wheel}[all]")
        (bare.folder / "counts.csv").write_text(
            "name,failures,demands\nvalve-demand,1,500\n", encoding="utf-8"
        )
        for line in EVERY_COMMAND:
            first, second = (bare.run(line)[1] for _ in range(2))
            print(f"  [all] {line}: {second:.1f} s (the first time {first:.1f} s)")
        Installation(folder / "git", f"git+{ROOT.as_uri()}").main_job("git URL, first run")


if __name__ == "__main__":
    main()
