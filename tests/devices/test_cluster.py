import json
import operator
import os
import signal
import socket
import subprocess
import sys
from contextlib import closing

import pytest

import treefall
from treefall import examples
from treefall.cli.main import main
from treefall.clock import Deadline
from treefall.errors import TreefallError, UsageError
from treefall.sampling.backends.cluster import ClusterLost, spread
from treefall.sampling.monte_carlo import monte_carlo
from treefall.settings import Settings

TRIALS = 150_000_001


@pytest.fixture(scope="module")
def expected(circuit, counts):
    return counts(circuit, trials=TRIALS)


def interrupted_run(circuit, scheduler, mishap):
    """The counts of a run in which `mishap` is called once the first of them are in."""
    batches = monte_carlo(circuit, circuit.roots, Settings(trials=TRIALS, scheduler=scheduler), Deadline(120))
    assert next(batches).trials < TRIALS
    mishap()
    *_, last = batches
    return [last.trials, *last.hits.tolist()]


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_killed_worker_s_ranges_are_counted_once(cluster, circuit, expected):
    with cluster.get_client() as client:
        victim, fatal = min(client.run(os.getpid).values()), getattr(signal, "SIGKILL", signal.SIGTERM)
        assert interrupted_run(circuit, client, lambda: os.kill(victim, fatal)) == expected
        assert client.status == "running"
        client.wait_for_workers(2)  # its nanny starts another


def test_the_cpu_takes_over_from_a_killed_scheduler(start_cluster, circuit, expected, tmp_path):
    loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    file = tmp_path / "scheduler.json"
    scheduler, worker = (
        subprocess.Popen([sys.executable, "-m", "dask", *role, *loopback, "--scheduler-file", file])
        for role in (["scheduler", "--port", "0"], ["worker", "--nthreads", "1", "--no-nanny"])
    )
    try:
        from distributed import Client

        with Client(scheduler_file=str(file), set_as_default=False) as client:
            client.wait_for_workers(1, timeout=60)
            address = client.scheduler.address
        with pytest.warns(RuntimeWarning, match="the cluster failed"):
            assert interrupted_run(circuit, address, scheduler.kill) == expected
    finally:
        for process in (worker, scheduler):
            process.kill()
            process.wait()


def test_a_scheduler_without_workers_ends_at_the_time_limit(start_cluster, circuit):
    with start_cluster(0) as own, pytest.warns(RuntimeWarning, match="no workers"):
        settings = Settings(trials=TRIALS, scheduler=own.scheduler_address)
        *_, last = monte_carlo(circuit, circuit.roots, settings, Deadline(0.3))
    assert last.trials < TRIALS


def test_workers_use_their_own_devices(cluster, device, circuit, counts):
    options = {"trials": 100_001, "scheduler": cluster.scheduler_address}
    assert counts(circuit, **options, device="opencl") == counts(circuit, trials=100_001)
    with pytest.raises(TreefallError, match="a worker cannot sample: --device"):
        counts(circuit, **options, device="opencl:99")


def test_a_worker_with_another_version_is_refused(cluster, circuit, counts, monkeypatch):
    monkeypatch.setattr("treefall.sampling.backends.cluster_ranges.__version__", "0.0.0")
    with pytest.raises(TreefallError, match=r"install 0\.0\.0 on every worker"):
        counts(circuit, trials=9, scheduler=cluster.scheduler_address)


def test_independent_items_are_spread(cluster):
    assert dict(spread(cluster.scheduler_address, operator.pow, 2, [3, 5, 3])) == {0: 8, 1: 32, 2: 8}
    assert list(spread(cluster.scheduler_address, operator.pow, 2, [])) == []
    with pytest.raises(ZeroDivisionError):
        list(spread(cluster.scheduler_address, operator.truediv, 1, [0]))


@pytest.mark.parametrize("method", ["exact", "auto"])
def test_targets_are_spread(cluster, method):
    model = treefall.load(examples.path("plant"))
    here, there = (
        treefall.quantify(model, method=method, scheduler=at) for at in (None, cluster.scheduler_address)
    )
    assert [row.frequency for row in there] == pytest.approx([row.frequency for row in here], rel=1e-9, abs=0)


def test_spread_targets_do_not_wait_past_the_limit_for_lost_workers(start_cluster, monkeypatch):
    monkeypatch.setattr("treefall.analysis.spreading._worker_threads", lambda _: 1)  # it was there at first
    with start_cluster(0) as own, pytest.warns(RuntimeWarning, match="lost all its workers"):
        results = treefall.quantify(examples.path("plant"), scheduler=own.scheduler_address, time_limit=0.1)
    assert not results.converged and "worker" in results[0].note


def test_the_cpu_takes_over_the_targets_of_a_lost_cluster(cluster, monkeypatch):
    def first_only(*arguments):
        with closing(spread(*arguments)) as outcomes:
            yield next(outcomes)
        raise ClusterLost("gone")

    monkeypatch.setattr("treefall.sampling.backends.cluster.spread", first_only)
    model = treefall.load(examples.path("plant"))
    with pytest.warns(RuntimeWarning, match="CPU takes over"):
        there = treefall.quantify(model, scheduler=cluster.scheduler_address)
    here = treefall.quantify(model)
    assert [row.frequency for row in there] == pytest.approx([row.frequency for row in here], rel=1e-9, abs=0)


def test_models_are_spread(cluster, shared, capsys):
    paths = [
        str(shared / "models" / "aralia" / name) for name in ("chinese.xml", "baobab1.xml", "das9201.xml")
    ]
    answers = []
    for place in ([], ["--scheduler", cluster.scheduler_address]):
        assert main(["quantify", *paths, "--each", "--method", "exact", "--format", "json", *place]) == 0
        answers.append(json.loads(capsys.readouterr().out)["results"])
    assert len(answers[0]) == 3 and answers[0] == answers[1]


def test_an_unreachable_scheduler(start_cluster, circuit, counts, monkeypatch):
    monkeypatch.setattr("treefall.sampling.backends.cluster._CONNECT_SECONDS", 0.2)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        for wrong in (address, address.replace("tcp", "nonsense")):
            with pytest.raises(TreefallError, match="no Dask scheduler answers"):
                counts(circuit, trials=9, scheduler=wrong)
    with pytest.raises(UsageError, match="give an address"):
        counts(circuit, trials=9, scheduler=" ")


def test_without_the_extra_the_message_says_what_to_install(circuit, counts, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(TreefallError, match=r"treefall\[dask\]"):
        counts(circuit, trials=9, scheduler="never used")
