"""Every part of a deployment, each a process of the soak's own, and the faults that befall them."""

import itertools
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import NamedTuple

import httpx
import psycopg

from tests.processes import ROOT, environment, eventually, free_port

# Short, so that a pause of a few seconds outlasts them.
SETTINGS = {"database_timeout_seconds": 2, "job_lease_seconds": 2, "threads": 1, "queue": "redis"}
# Starting a server or a worker costs seconds of processor time, so those faults are the rarest.
WEIGHTS = {
    "server": {"pause": 50, "kill": 2, "restart": 1},
    "worker": {"pause": 40, "kill": 2, "restart": 1},
    "redis": {"pause": 20, "kill": 16, "flush": 12},
    "postgres": {"pause": 20, "kill": 8, "cut": 18},
    "pgbouncer": {"pause": 8, "kill": 6},
}
GAP_SECONDS = 0.5
AT_ONCE = 3


class Fault(NamedTuple):
    part: str
    index: int
    kind: str
    seconds: float


class Command:
    """A server or a worker."""

    def __init__(self, role, log, **settings):
        self._log, self._environment, port = log, environment(**SETTINGS | settings), free_port()
        words = ["serve", "--port"] if role == "server" else ["worker", "--metrics-port"]
        self._command = [sys.executable, "-m", "tiltproof", *words, str(port)]
        self.url, self.process = f"http://127.0.0.1:{port}", None
        self._http = httpx.Client(trust_env=False, headers={"Connection": "close"})

    def start(self):
        eventually(self._answers, 600)

    def _answers(self):
        # A start during an outage fails, and is tried again as an orchestrator would.
        if self.process is None or self.process.poll() is not None:
            with self._log.open("a") as log:
                self.process = subprocess.Popen(
                    self._command, cwd=ROOT, env=self._environment, stdout=log, stderr=log
                )
        time.sleep(0.2)
        with suppress(httpx.TransportError):
            return self._http.get(f"{self.url}/health/ready").is_success

    def freeze(self):
        self.process.send_signal(signal.SIGSTOP)

    def thaw(self):
        self.process.send_signal(signal.SIGCONT)

    def kill(self):
        if self.process is not None:
            self.process.kill()
            self.process.wait()


def schedule(count, rng):
    kinds = [(part, kind) for part, weights in WEIGHTS.items() for kind in weights]
    faults = []
    for part, kind in rng.choices(kinds, [WEIGHTS[part][kind] for part, kind in kinds], k=count):
        seconds = rng.uniform(2, 4) if rng.random() < 0.12 else rng.uniform(0.05, 0.6)
        faults.append(Fault(part, rng.randrange(2), kind, seconds))
    return faults


def inflict_all(faults, parts):
    """Each process meets its faults in order. Those of different processes overlap."""
    queues, room = {}, threading.Semaphore(AT_ONCE)
    for fault in faults:
        group = parts[fault.part]
        queues.setdefault(group[fault.index % len(group)], []).append(fault)
    stopped, numbers = threading.Event(), itertools.count(1)

    def follow(target):
        # Spread over the whole run, so that no process is spared at its end.
        spacing = GAP_SECONDS * len(faults) / len(queues[target])
        for fault in queues[target]:
            due = time.monotonic() + spacing
            with room:
                inflict(fault, target)
            if (number := next(numbers)) % 100 == 0:
                print(f"{number:,} of {len(faults):,} faults are over.", flush=True)
            if stopped.wait(due - time.monotonic()):
                return

    with ThreadPoolExecutor(len(queues)) as pool:
        try:
            list(pool.map(follow, queues))
        finally:
            stopped.set()


def inflict(fault, target):
    match fault.kind:
        case "pause":
            target.freeze()
            time.sleep(fault.seconds)
            target.thaw()
        case "kill":
            target.kill()
            time.sleep(fault.seconds)
            target.start()
        case "restart":
            target.process.terminate()
            target.process.wait(60)
            target.start()
        case "flush":
            target.client.flushall()
        case "cut":
            with psycopg.connect(target.url, autocommit=True) as connection:
                connection.execute(
                    "SELECT pg_terminate_backend(pid) FROM pg_stat_activity "
                    "WHERE backend_type = 'client backend' AND pid <> pg_backend_pid()"
                )
