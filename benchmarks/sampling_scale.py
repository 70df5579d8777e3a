"""Time and memory from the shell, on very large and very deep models."""

import os
import tempfile
from pathlib import Path

from benchmarks.common import MODELS, Run, command

EVENT = '<define-basic-event name="e{}"><float value="{}"/></define-basic-event>\n'


def write_model(path: Path, gates: list[str], events: int) -> None:
    """Every event has a probability of its own, which is the worst case for the tables."""
    with path.open("w", encoding="utf-8") as file:
        file.write('<opsa-mef><define-fault-tree name="generated">\n')
        file.writelines(
            f'<define-gate name="g{index}">{gate}</define-gate>\n' for index, gate in enumerate(gates)
        )
        file.writelines(EVENT.format(index, 0.01 * (1 + index / events)) for index in range(events))
        file.write("</define-fault-tree></opsa-mef>\n")


def write_chain(path: Path, depth: int) -> None:
    """ANDs and ORs in turn, which no simplification can flatten."""
    below = [*(f'<gate name="g{level}"/>' for level in range(1, depth)), f'<basic-event name="e{depth}"/>']
    shapes = '<or>{}<basic-event name="e{}"/></or>', '<and>{}<not><basic-event name="e{}"/></not></and>'
    write_model(path, [shapes[level % 2].format(below[level], level) for level in range(depth)], depth + 1)


def write_wide(path: Path, events: int) -> None:
    """Two votes over the same events, so that every event's row is alive at once."""
    inputs = "".join(f'<basic-event name="e{index}"/>' for index in range(events))
    votes = [f'<atleast min="{int(events * share)}">{inputs}</atleast>' for share in (0.015, 0.0151)]
    write_model(path, votes, events)


def report(title: str, path: Path, *options: str) -> Run:
    run = command("quantify", path, *options)
    phases = ", ".join(f"{name} {seconds:.1f}" for name, seconds in run.document["seconds"].items())
    row = run.document["results"][0]
    print(
        f"{title}: {run.seconds:.1f} s ({phases}), {run.peak_mib:.0f} MiB, {row['hits']} hits",
        flush=True,
    )
    return run


def main() -> None:
    million = "--trials", "1e6"
    with tempfile.TemporaryDirectory() as folder:
        path, runs = Path(folder) / "generated.xml", []
        write_chain(path, 10)
        command("quantify", path, *million)  # so that no compiling is timed
        for depth in (50_000, 500_000):
            write_chain(path, depth)
            runs.append(report(f"{2 * depth:,} nodes, {depth:,} deep", path, *million))
        print(f"ten times the size takes {runs[1].seconds / runs[0].seconds:.1f} times as long")

        write_wide(path, 300_000)
        os.environ["POCL_MEMORY_LIMIT"] = "1"  # GiB, which makes PoCL's largest buffer 256 MiB
        for device in ("cpu", "opencl"):
            report(f"293 MiB of rows on {device}", path, "--trials", "20001", "--device", device)
    for path in sorted((MODELS / "synthetic").iterdir()):
        report(path.name, path, *million)


if __name__ == "__main__":
    main()
