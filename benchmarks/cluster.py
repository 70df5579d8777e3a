"""What a cluster costs, and whether killed runs resume exactly.

python -m benchmarks.cluster speed [SECONDS] | overhead | kills
"""

import json
import pickle
import random
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil
from distributed import Client, LocalCluster

import treefall
from benchmarks.common import command
from benchmarks.sampling_speed import TREES, sampling
from treefall.circuit.lowering import lower
from treefall.sampling.backends import cluster_ranges
from treefall.sampling.backends.cluster import send_once
from treefall.sampling.monte_carlo import prepare
from treefall.sampling.schedule import plan_job

KILLS = 20


def two_workers() -> LocalCluster:
    loopback = {"host": "127.0.0.1", "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    return LocalCluster(n_workers=2, threads_per_worker=1, dashboard_address=None, **loopback)


def speed(seconds: str = "60") -> None:
    """Two one-thread workers against two local threads, each for `seconds`, shared among the six trees."""
    local = remote = 1.0
    with two_workers() as cluster:
        for path in TREES:
            share = float(seconds) / len(TREES)
            rates = (
                sampling(path, share, threads=2),
                sampling(path, share, scheduler=cluster.scheduler_address),
            )
            print(
                f"{path.stem:10} {rates[0]:.2e} local, {rates[1]:.2e} on workers: {rates[1] / rates[0]:.0%}",
                flush=True,
            )
            local, remote = local * rates[0], remote * rates[1]
    print(f"geometric mean {(remote / local) ** (1 / len(TREES)):.0%}")


def overhead() -> None:
    """The bytes that travel, and the CPU time of scheduler and client together for each task."""
    with two_workers() as cluster, Client(cluster) as client:
        for path in TREES:
            circuit = lower(treefall.load(path)).circuit
            job = plan_job(prepare(circuit, circuit.roots), 1)
            sent, reply = (
                send_once(client, job).result(),
                pickle.dumps(cluster_ranges.CpuCounter(job)(range(9))),
            )
            print(f"{path.stem:10} {len(sent):7,} bytes once, {len(reply):6,} bytes of counts a task")
        # The shortest possible tasks, so that only the overhead is left.
        cluster_ranges._TASK_SECONDS = cluster_ranges._SECONDS_PER_THREAD = 0
        sampling(TREES[-1], 0.1, scheduler=client)
        tasks, began, before = cluster.scheduler.n_tasks, time.process_time(), psutil.net_io_counters(True)
        sampling(TREES[-1], 3, scheduler=client)
        tasks = cluster.scheduler.n_tasks - tasks
        print(f"{tasks} tasks at {(time.process_time() - began) / tasks * 1e3:.1f} ms each", end=", ")
        traffic = psutil.net_io_counters(True)["lo"].bytes_sent - before["lo"].bytes_sent
        print(f"with {traffic // tasks:,} bytes on the wire")


def kills() -> None:
    """Kill the command at random moments, resuming each time, and compare the end with an unbroken run."""
    rng = random.Random(0)
    arguments = ["quantify", str(TREES[-2]), "--all-gates", "--threads", "1"]
    with tempfile.TemporaryDirectory() as folder:
        file, saved = Path(folder) / "run.json", []
        for _ in range(KILLS):
            line = [sys.executable, "-m", "treefall", *arguments, "--trials", "1e15", "--checkpoint", file]
            with subprocess.Popen(line) as process:
                time.sleep(rng.uniform(0.3, 4))
                assert process.poll() is None, "the run ended by itself"
                process.kill()
            saved.append(json.loads(file.read_bytes())["ranges"][0][1] if file.exists() else 0)
        arguments[-2:] = "--trials", str(saved[-1] + 10_000_001)
        resumed, unbroken = command(*arguments, "--checkpoint", file), command(*arguments)
    print("trials saved after each kill:", *(f"{trials:.2g}" for trials in saved))
    same = resumed.document["results"] == unbroken.document["results"]
    print(f"{len(resumed.document['results'])} gates: {'identical' if same else 'DIFFERENT'}")


if __name__ == "__main__":
    {"speed": speed, "overhead": overhead, "kills": kills}[sys.argv[1]](*sys.argv[2:])
