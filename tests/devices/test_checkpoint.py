import errno
import json
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from treefall import examples
from treefall.circuit.graph import Circuit
from treefall.clock import Deadline
from treefall.errors import TreefallError, UsageError
from treefall.sampling.backends.cpu import CpuCounter
from treefall.sampling.monte_carlo import monte_carlo
from treefall.settings import Settings

# Two of three, and either of the first two: the model of the stored files.
STORED = Circuit(
    np.array([0.01, 0.3, 0.9]),
    np.array([0.99, 0.7, 0.1]),
    *(np.array(part, np.int32) for part in ([0, 1, 2], [2, 1], [0, 3, 5], [2, 4, 6, 2, 4], [8, 10])),
)


@pytest.fixture
def file(tmp_path):
    return tmp_path / "run.json"


def saved_trials(file):
    return json.loads(file.read_bytes())["ranges"][0][1]


def test_more_trials_continue_from_the_file(circuit, counts, file, monkeypatch):
    expected = counts(circuit, trials=90_001)
    counts(circuit, trials=10_007, checkpoint=file)
    counted, real = [], CpuCounter.__call__
    monkeypatch.setattr(
        CpuCounter, "__call__", lambda self, trials: counted.append(len(trials)) or real(self, trials)
    )
    assert counts(circuit, trials=90_001, checkpoint=file) == expected
    assert counts(circuit, trials=90_001, checkpoint=file) == expected
    assert sum(counted) == 90_001 - 10_007


def test_more_precision_ends_where_a_fresh_run_would(counts, file):
    counts(STORED, trials=1234, checkpoint=file)
    for error in (0.02, 0.005, 0.005):
        assert counts(STORED, rel_error=error, checkpoint=file) == counts(STORED, rel_error=error)


def test_it_is_saved_along_the_way_and_on_ctrl_c(circuit, counts, file, monkeypatch):
    monkeypatch.setattr("treefall.sampling.checkpoint._SAVE_EVERY", 0)
    batches = monte_carlo(circuit, circuit.roots, Settings(trials=10**15, checkpoint=file), Deadline(60))
    assert next(batches).trials == (before := saved_trials(file))
    time.sleep(0.1)
    with pytest.raises(KeyboardInterrupt):
        batches.throw(KeyboardInterrupt())
    assert (after := saved_trials(file)) > before
    assert counts(circuit, trials=after + 5, checkpoint=file) == counts(circuit, trials=after + 5)


def test_a_killed_command_resumes(file):
    quick = "import treefall.sampling.checkpoint as c, treefall.cli.main as m; c._SAVE_EVERY = 0; m.main()"
    line = [sys.executable, "-c", quick, "quantify", str(examples.path("plant")), "--format", "json"]
    with subprocess.Popen([*line, "--trials", "1e15", "--checkpoint", file]) as process:
        while process.poll() is None and not (file.exists() and saved_trials(file)):
            time.sleep(0.02)
        process.kill()
    line += ["--trials", str(saved_trials(file) + 10_001)]
    resumed, fresh = (
        json.loads(subprocess.check_output(line + more)) for more in (["--checkpoint", file], [])
    )
    assert resumed["results"] == fresh["results"]


def test_a_file_of_version_1_still_resumes(counts, file):
    shutil.copy(Path(__file__).with_name("checkpoint-1.json"), file)
    assert saved_trials(file) == 100_003
    assert counts(STORED, trials=200_000, checkpoint=file) == counts(STORED, trials=200_000)


def test_a_file_saved_again_by_an_editor_still_resumes(counts, file):
    expected = counts(STORED, trials=999, checkpoint=file)
    for encoding in ("utf-8-sig", "utf-16"):
        file.write_text(
            json.dumps(json.loads(file.read_bytes()), indent=2), encoding=encoding, newline="\r\n"
        )
        assert counts(STORED, trials=999, checkpoint=file) == expected


@pytest.mark.parametrize(
    ("circuit", "options", "complaint"),
    [
        (STORED.with_probabilities([0.01, 0.3, 0.91]), {}, "another model"),
        (STORED.with_roots([10, 8]), {}, "other targets"),
        (STORED, {"seed": 1}, "--seed 372"),
        (STORED, {"trials": 5}, "already holds 999 trials"),
    ],
)
def test_another_run_s_file_is_refused_and_left_alone(counts, file, circuit, options, complaint):
    counts(STORED, trials=999, checkpoint=file)
    before = file.read_bytes()
    with pytest.raises(UsageError, match=complaint):
        counts(circuit, checkpoint=file, **options)
    assert file.read_bytes() == before


def test_a_damaged_file_is_refused_and_left_alone(counts, file):
    counts(STORED, trials=999, checkpoint=file)
    good = file.read_bytes().strip()
    flipped = [good[:at] + bytes([good[at] ^ 1]) + good[at + 1 :] for at in range(len(good))]
    for damaged in (b"", good[:-9], b"[]", b"[" * 100_000, b"\x80\x04N.", b"<opsa-mef/>", *flipped):
        file.write_bytes(damaged)
        with pytest.raises(UsageError, match=r"run\.json: .* left as it is"):
            counts(STORED, checkpoint=file)
        assert file.read_bytes() == damaged


def test_a_bad_path_fails_before_any_work(counts, tmp_path):
    for path in (tmp_path, tmp_path / "absent" / "run.json"):
        with pytest.raises(UsageError, match="folder"):
            counts(STORED, checkpoint=path)


def test_a_full_disk_costs_neither_the_file_nor_the_results(counts, file, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    counts(STORED, trials=999, checkpoint=file)
    monkeypatch.setattr("os.fsync", full)
    with pytest.warns(RuntimeWarning, match="No space left.*only 999 trials"):
        assert counts(STORED, trials=5000, checkpoint=file) == counts(STORED, trials=5000)
    assert saved_trials(file) == 999 and list(file.parent.iterdir()) == [file]
    with pytest.raises(TreefallError, match="No space left"):
        counts(STORED, checkpoint=file.with_name("new.json"))
