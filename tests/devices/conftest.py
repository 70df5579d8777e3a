import importlib.util
import os
import re
import shutil
import subprocess
import sys

import oracle
import pytest

from treefall.clock import Deadline
from treefall.errors import TreefallError
from treefall.sampling.backends.devices import find_devices
from treefall.sampling.monte_carlo import monte_carlo
from treefall.settings import Settings


@pytest.fixture(scope="session")
def device(need):
    try:
        return find_devices()[0]
    except TreefallError as error:
        need(False, str(error))


@pytest.fixture(params=["1", "64"], ids=["as for a CPU", "as for a GPU"])
def any_shape(request, monkeypatch):
    monkeypatch.setenv("TREEFALL_OPENCL_GROUP", request.param)


@pytest.fixture(scope="session")
def oclgrind(device, need):
    """oclgrind(script): what the script printed on the simulated GPU, and what Oclgrind reported."""
    need(shutil.which("oclgrind"), "oclgrind is not installed")
    checks = ["oclgrind", "--data-races", "--uniform-writes", "--check-api", "--local-mem-size", "16384"]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "PYOPENCL_NO_CACHE": "1"}

    def check(script):
        run = subprocess.run(
            [*checks, sys.executable, "-c", script], env=environment, capture_output=True, text=True
        )
        # PyOpenCL itself makes one query that Oclgrind does not know, even to build an empty kernel.
        reports = re.sub(r"Oclgrind - .*\s+Function: clGetDeviceInfo\s+.*\s+.*'param_name'", "", run.stderr)
        return run.stdout, reports.strip()

    return check


@pytest.fixture(scope="session")
def start_cluster(need):
    """Starts a real scheduler, and worker processes of one thread each, on the loopback interface."""
    need(importlib.util.find_spec("distributed"), "the extra `dask` is not installed")
    from distributed import LocalCluster

    def start(workers):
        quiet = {
            "dashboard_address": None,
            "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0", "dashboard": False},
        }
        return LocalCluster(
            n_workers=workers, threads_per_worker=1, host="127.0.0.1", silence_logs=50, **quiet
        )

    return start


@pytest.fixture(scope="session")
def cluster(start_cluster):
    with start_cluster(2) as running:
        yield running


@pytest.fixture(scope="session")
def circuit():
    """Every kind of gate, and every way of drawing an event."""
    chances = [0.001, 0.01, 0.05, 0.07, 0.3, 0.5, 0.8, 0.999] * 9
    return oracle.random_circuit(7, events=72, gates=150, roots=70, probabilities=chances)


@pytest.fixture(scope="session")
def counts():
    """counts(circuit, **settings): the trials, then each root's hits."""

    def run(circuit, **options):
        *_, last = monte_carlo(circuit, circuit.roots, Settings(**options), Deadline(120))
        return [last.trials, *last.hits.tolist()]

    return run
