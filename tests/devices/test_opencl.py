import json
import shutil
import sys
from dataclasses import replace

import numpy as np
import oracle
import pytest

from treefall import examples, quantify
from treefall.circuit.graph import CircuitBuilder
from treefall.cli.main import main
from treefall.errors import TreefallError, UsageError
from treefall.sampling.backends.cpu import CpuCounter
from treefall.sampling.evaluate import evaluate
from treefall.sampling.schedule import plan, plan_job
from treefall.settings import Settings

# Runs under Oclgrind. Tiny buffers force several segments and banks.
CHECKED = """
import dataclasses, numpy as np, oracle
from treefall.sampling.backends import cpu, devices, opencl
from treefall.sampling.schedule import plan, plan_job
[device] = devices.find_devices()
assert (device.platform, device.kind) == ("Oclgrind", "GPU")
circuit = oracle.random_circuit(7, 36, 50, 90, probabilities=[0.001, 0.01, 0.05, 0.3, 0.999, 0.002] * 6)
job, trials = plan_job(circuit, 5), range(8000, 16_400)
states = np.random.default_rng(0).integers(0, 2**64, (36, 3), np.uint64)
unpack = lambda words: np.unpackbits(words.view(np.uint8), axis=1).view(bool)
for device in (device, dataclasses.replace(device, largest_buffer=2**14)):
    assert (opencl.DeviceCounter(device, job, 1e-4)(trials) == cpu.CpuCounter(job)(trials)).all()
    schedule, out = plan(circuit, drawn=False), np.zeros((90, 3), np.uint64)
    opencl.DeviceEvaluator(device, schedule, 1e-4)(states, out)
    schedule.fill_repeats(out)
    assert (unpack(out) == oracle.evaluate(circuit, unpack(states))).all()
print("agreed")
"""


@pytest.fixture
def opencl(device):
    from treefall.sampling.backends import opencl

    return opencl


def test_any_range_has_the_cpu_s_counts(opencl, device, circuit, any_shape):
    job = plan_job(circuit, 372)
    counter = opencl.open_counter(device, job, 1.0)
    for trials in (range(300_001), range(8191, 8193), range(5, 5), range(2**62 - 9000, 2**62)):
        assert counter(trials).tolist() == CpuCounter(job)(trials).tolist()


def test_eval(device, circuit, any_shape):
    states = np.random.default_rng(0).random((72, 100_001)) < 0.4
    assert np.array_equal(
        evaluate(circuit, states, Settings(device="opencl")), oracle.evaluate(circuit, states)
    )


def test_a_model_too_large_for_one_buffer(opencl, device, any_shape, monkeypatch):
    largest, real_buffer = 2**17, opencl.cl.Buffer

    def limited_buffer(*arguments, **keywords):
        buffer = real_buffer(*arguments, **keywords)
        assert buffer.size <= largest
        return buffer

    monkeypatch.setattr(opencl.cl, "Buffer", limited_buffer)
    builder = CircuitBuilder()
    events = [builder.event(0.0001 * (1 + index % 7) + 1e-9 * index) for index in range(400)]
    chain = [builder.parity(events)]
    for step in range(9000):
        chain.append(builder.any_of([chain[-1] ^ step % 2, events[step * 7 % 400]]))
    circuit, small = (
        builder.build([*chain[::50], builder.at_least(2, events)]),
        replace(device, largest_buffer=largest),
    )
    job, trials = plan_job(circuit, 1), range(3, 30_000)
    assert min(job.schedule.row_count * 1024, job.schedule.program.code.nbytes) > largest
    assert opencl.DeviceCounter(small, job, 1.0)(trials).tolist() == CpuCounter(job)(trials).tolist()

    states = np.random.default_rng(0).integers(0, 2**64, (400, 130), np.uint64)
    out = np.empty((len(circuit.roots), 130), np.uint64)
    opencl.DeviceEvaluator(small, plan(circuit, drawn=False), 1.0)(states, out)
    assert np.array_equal(out, evaluate(circuit, states))
    with pytest.raises(TreefallError, match="too little memory"):
        opencl.DeviceCounter(replace(device, memory=largest), job, 1.0)


def test_oclgrind_reports_nothing(oclgrind):
    assert oclgrind(CHECKED) == ("agreed\n", "")


@pytest.mark.parametrize("name", ["opencl", "all"])
def test_a_device_that_fails_loses_no_counts(opencl, circuit, counts, monkeypatch, name):
    expected, working = counts(circuit, trials=20_000_001), opencl.open_counter

    def open_failing(*arguments):
        counter, calls = working(*arguments), iter(range(1))

        def count(trials):
            if next(calls, None) is None:
                raise opencl.cl.RuntimeError("the device was reset")
            return counter(trials)

        count.wave = counter.wave
        return count

    monkeypatch.setattr(opencl, "open_counter", open_failing)
    with pytest.warns(RuntimeWarning, match="opencl:0 .* failed.*the device was reset"):
        assert counts(circuit, trials=20_000_001, device=name) == expected


def test_a_driver_that_miscounts_is_refused(opencl, circuit, counts, monkeypatch):
    right = opencl.DeviceCounter.__call__
    monkeypatch.setattr(opencl.DeviceCounter, "__call__", lambda self, trials: right(self, trials) ^ 1)
    opencl._check_program.cache_clear()
    with pytest.raises(TreefallError, match="wrong counts"):
        counts(circuit, trials=9, device="opencl")
    with pytest.warns(RuntimeWarning, match="left out"):
        assert counts(circuit, trials=99, device="all") == counts(circuit, trials=99)


def test_a_precompiled_binary(opencl, circuit, counts, tmp_path, monkeypatch):
    binary, source = tmp_path / "sampler.bin", tmp_path / "sampler.cl"
    assert main(["devices", "--write-binary", str(binary), "--write-source", str(source)]) == 0
    assert "#define GROUP (64)" in source.read_text(encoding="utf-8")
    monkeypatch.setenv("TREEFALL_OPENCL_BINARY", str(binary))
    monkeypatch.setattr("treefall.sampling.backends.opencl_program.build", None)
    assert counts(circuit, trials=50_001, device="opencl") == counts(circuit, trials=50_001)
    rare = {"target": "TR-no-sump", "method": "importance-sampling"}
    assert (
        quantify(examples.path("plant"), device="opencl", **rare)[0]
        == quantify(examples.path("plant"), **rare)[0]
    )

    for path, complaint in ((source, "is not a treefall program"), (tmp_path / "absent", "cannot be read")):
        monkeypatch.setenv("TREEFALL_OPENCL_BINARY", str(path))
        with pytest.raises(TreefallError, match=complaint):
            counts(circuit, trials=9, device="opencl")
    monkeypatch.setenv("TREEFALL_OPENCL_BINARY", str(shutil.copy(binary, tmp_path / "old.bin")))
    monkeypatch.setattr("treefall.sampling.stream.GUIDE_BITS", 9)
    with pytest.raises(TreefallError, match="another version"):
        counts(circuit, trials=9, device="opencl")


@pytest.mark.parametrize("name", ["gpu", "opencl:99", "opencl:", "opencl:-1"])
def test_an_unknown_device_is_refused(device, circuit, counts, name):
    with pytest.raises(UsageError, match="--device"):
        counts(circuit, trials=9, device=name)


def test_devices_are_listed(device, capsys):
    assert main(["devices", "--format", "json"]) == 0
    assert [row["device"] for row in json.loads(capsys.readouterr().out)["results"]][:2] == [
        "cpu",
        "opencl:0",
    ]
    for form in ("table", "csv"):
        assert main(["devices", "--format", form]) == 0
        assert device.model in capsys.readouterr().out


def test_without_the_extra_the_message_says_what_to_install(circuit, counts, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "pyopencl", None)
    assert main(["devices"]) == 0
    listed = capsys.readouterr()
    assert "cpu" in listed.out and "treefall[opencl]" in listed.err
    with pytest.raises(TreefallError, match=r"treefall\[opencl\]"):
        counts(circuit, trials=9, device="opencl")
    with pytest.warns(RuntimeWarning, match="only the CPU"):
        assert counts(circuit, trials=9, device="all")[0] == 9


def test_without_a_driver_the_message_says_what_to_install(opencl, circuit, counts, monkeypatch):
    monkeypatch.setattr(opencl.cl, "get_platforms", list)
    with pytest.raises(TreefallError, match="pocl-opencl-icd"):
        counts(circuit, trials=9, device="opencl")
