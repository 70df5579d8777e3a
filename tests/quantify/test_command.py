import csv
import io
import os
import signal
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

import treefall
from treefall.cli.writers import csv_text, print_text

CONTRACT = "model name kind method evidence probability low high std_error trials hits converged frequency"


def test_json_has_the_fields_of_the_contract(run, pumps_file):
    done = run("quantify", pumps_file, "--trials", "1e5", "--seed", 7, "--format", "json")
    assert done.status == 0
    assert (done.document["format"], done.document["version"]) == (1, treefall.__version__)
    assert done.document["settings"]["seed"] == 7
    assert set(done.document["seconds"]) == {"load", "prepare", "solve"}
    row = done.rows["Top"]
    assert set(CONTRACT.split()) <= set(row)
    assert (row["model"], row["kind"], row["method"], row["trials"]) == (
        "pumps.xml",
        "gate",
        "monte-carlo",
        100_000,
    )
    assert row["probability"] == row["hits"] / row["trials"]


def test_targets_all_gates_and_what_ifs(run, pumps_file):
    assert set(run("quantify", pumps_file, "--all-gates", "--format", "json").rows) == {"Top", "Trip", "Both"}
    rows = run("quantify", pumps_file, "--target", "Both", "--set", "a=true", "--format", "json").rows
    assert list(rows) == ["Both"] and rows["Both"]["probability"] == pytest.approx(0.2)


def test_no_hits_is_shown_as_a_bound(run, pumps_file):
    done = run("quantify", pumps_file, "--target", "Both", "--set", "a=1e-12", "--trials", 1000)
    assert "no hits" in done.out and "[0, 5.29e-03]" in done.out


def test_the_oracle(run, pumps_file):
    arguments = ("quantify", pumps_file, "--target", "Both", "--trials", "1e6", "--oracle-p")
    assert run(*arguments, 0.02, "--format", "json").rows["Both"]["oracle"]["covered"]
    line = next(csv.DictReader(io.StringIO(run(*arguments, 0.03, "--format", "csv").out)))
    assert line["oracle_covered"] == "false" and float(line["oracle_z"]) < -50


def test_a_time_limit_gives_results_and_status_3(run, pumps_file):
    done = run("quantify", pumps_file, "--trials", "1e15", "--time-limit", 0.1, "--format", "json")
    assert done.status == 3 and "not converged" in done.err
    assert not done.rows["Top"]["converged"] and done.rows["Top"]["trials"] > 0


def test_an_interruption_names_the_models_without_results(run, pumps, pumps_file, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("treefall.cli.progress.ProgressBar.show", interrupt)
    treefall.save(pumps, later := pumps_file.with_name("later.xml"))
    done = run("quantify", pumps_file, later, "--each", "--trials", 1000, "--format", "json")
    assert done.status == 130 and done.rows["Top"]["model"] == "pumps.xml"
    [warning] = done.document["warnings"]
    assert "later.xml" in warning and "pumps.xml" not in warning


def test_several_models_keep_their_order(run, pumps, tmp_path):
    paths = [tmp_path / f"m{index}.xml" for index in range(5)]
    for index, path in enumerate(paths):
        treefall.save(pumps, path, set={"a": index / 10})
    rows = run("quantify", "--each", tmp_path / "m*.xml", "--target", "Both", "--format", "json").document[
        "results"
    ]
    assert [row["model"] for row in rows] == [path.name for path in paths]
    assert [row["probability"] for row in rows] == pytest.approx([0, 0.02, 0.04, 0.06, 0.08])


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ("--trials 100 --rel-error 0.1", "--trials"),
        ("--trials 100 --method exact", "does not sample"),
        ("--trials 1.5", "whole number"),
        ("--trials 0", "--trials"),
        ("--confidence 99", "between 0 and 1"),
        ("--rel-error nan", "--rel-error"),
        ("--rel-error 0,01", "comma"),
        ("--threads 0", "--threads"),
        ("--seed -1", "--seed"),
        ("--target top", "did you mean 'Top'"),
        ("--target Top --all-gates", "conflicts"),
        ("--given a=0.5", "true or false"),
        ("--set a=0.1 --set a=0.2", "two values"),
        ("--set a", "NAME=VALUE"),
        ("--set a=nan", "must be a number"),
        ("--oracle-p 2", "--oracle-p"),
        ("--cutoff 1e-9 --method monte-carlo", "--cutoff"),
        ("--method rea --given a=true", "--given"),
        ("--device nonsense", "--device"),
    ],
)
def test_bad_options(run, pumps_file, arguments, said):
    done = run("quantify", pumps_file, *arguments.split())
    assert (done.status, done.out) == (2, "") and said in done.err


def test_output_never_overwrites_an_input(run, pumps_file, tmp_path):
    before = pumps_file.read_bytes()
    assert run("quantify", pumps_file, "-o", tmp_path / "." / pumps_file.name).status == 2
    assert run("quantify", pumps_file, "-o", tmp_path / "absent" / "out.json").status == 2
    assert run("quantify", pumps_file, "-o", tmp_path / "out.csv", "--format", "csv").status == 0
    assert pumps_file.read_bytes() == before
    assert sorted(path.name for path in tmp_path.iterdir()) == ["out.csv", "pumps.xml"]


def test_names_stay_text_in_csv():
    lines = csv_text(
        {"name": name, "value": -1.5} for name in ("=cmd()", "+a", "-a", "@a", "a=b")
    ).splitlines()
    assert lines[1:] == ["'=cmd(),-1.5", "'+a,-1.5", "'-a,-1.5", "'@a,-1.5", "a=b,-1.5"]


def test_help_imports_nothing_heavy():
    line = [sys.executable, "-X", "importtime", "-m", "treefall", "quantify", "--help"]
    done = subprocess.run(line, capture_output=True, text=True, check=True)
    assert "--rel-error" in done.stdout
    assert not any(name in done.stderr for name in ("numba", "scipy", "numpy"))


@pytest.mark.parametrize("method", ["auto", "monte-carlo", "importance-sampling", "truth-table", "mcub"])
def test_a_fresh_process_runs_from_cached_kernels(method):
    plant = treefall.examples.path("plant")
    more = {"trials": 1000} if method == "monte-carlo" else {}
    expected = treefall.quantify(plant, method=method, target="TR-bleed", **more)[0]
    line = [sys.executable, "-m", "treefall", "quantify", plant, "--method", method, "--target", "TR-bleed"]
    done = subprocess.run(
        [*line, *(["--trials", "1000"] if more else []), "--format", "csv"], capture_output=True, text=True
    )
    assert (done.returncode, done.stderr) == (0, "")
    assert float(next(csv.DictReader(io.StringIO(done.stdout)))["probability"]) == expected.probability


def test_the_first_run_says_that_it_is_compiling(tmp_path):
    script = tmp_path / "first.py"
    script.write_text(
        textwrap.dedent("""
        from treefall import clock
        from treefall.jit import kernel
        clock.on_compile = lambda: print("compiling")
        @kernel
        def double(x):
            return 2 * x
        print(double(4))
        """),
        encoding="utf-8",
    )
    runs = [
        subprocess.run([sys.executable, script], capture_output=True, text=True, check=True) for _ in range(2)
    ]
    assert [done.stdout.split() for done in runs] == [["compiling", "8"], ["8"]]


@pytest.mark.skipif(os.name == "nt", reason="needs a pseudo-terminal")
def test_a_terminal_shows_progress_and_ctrl_c_prints_what_is_known(pumps_file):
    import pty

    ours, theirs = pty.openpty()
    line = [sys.executable, "-m", "treefall", "quantify", pumps_file, "--trials", "1e15"]
    with subprocess.Popen(
        line,
        stdout=subprocess.PIPE,
        stderr=theirs,
        env=os.environ | {"TERM": "xterm", "COLUMNS": "120"},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    ) as process:
        os.close(theirs)
        shown = b""
        while b" left " not in shown:
            shown += os.read(ours, 4096)
        process.send_signal(signal.SIGINT)
        out, _ = process.communicate(timeout=60)
    os.close(ours)
    assert process.returncode == 130
    assert b"Top" in out and b"not converged" in out


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_a_full_disk_is_an_error_without_a_traceback(pumps_file):
    with Path("/dev/full").open("wb") as full:
        line = [sys.executable, "-m", "treefall", "validate", pumps_file]
        done = subprocess.run(line, stdout=full, stderr=subprocess.PIPE, text=True)
    assert done.returncode == 2 and "cannot be written" in done.stderr and "Error" not in done.stderr


def test_csv_holds_a_file_name_that_the_locale_could_not_decode(monkeypatch):
    written = io.BytesIO()
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(written, "ascii"))
    print_text("mod\udce8le.xml,é", for_people=False)
    assert written.getvalue().decode() == "mod\\udce8le.xml,é"


@pytest.mark.parametrize("command", ["quantify", "cut-sets"])
def test_each_model_answers_for_the_targets_that_it_has(run, pumps_file, command):
    line = [command, pumps_file, treefall.examples.path("plant"), "--each", "--format", "json"]
    done = run(*line, "--target", "Top", "--target", "TR-bleed")
    assert (done.status, list(done.rows)) == (0, ["Top", "TR-bleed"])
    done = run(*line, "--target", "Top", "--target", "Nowhere")
    assert (done.status, done.out) == (2, "") and "'Nowhere'" in done.err


def test_files_of_one_name_are_told_apart(run, pumps, pumps_file, tmp_path):
    (tmp_path / "after").mkdir()
    treefall.save(pumps, copy := tmp_path / "after" / pumps_file.name)
    rows = run("quantify", pumps_file, copy, "--each", "--format", "json").document["results"]
    assert {row["model"] for row in rows} == {str(pumps_file), str(copy)}


def test_a_mission_time_that_cannot_apply_is_warned_of(run, pumps, pumps_file, tmp_path):
    treefall.save(pumps, tmp_path / "pumps.ftp")
    assert "no effect on 'pumps.ftp'" in run("quantify", tmp_path / "pumps.ftp", "--mission-time", 24).err
    assert not run("quantify", pumps_file, "--mission-time", 24).err
