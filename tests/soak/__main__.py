"""Mix writes, predictions and outcomes with faults of every part, then check every answer."""

import argparse
import random
import shutil
import tempfile
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import httpx

from tests.backends import RedisServer, own_pgbouncer, own_postgres
from tests.processes import serving
from tests.soak.callers import PATIENCE_SECONDS, Callers
from tests.soak.loop import Loop
from tests.soak.parts import Command, inflict_all, schedule

REST_SECONDS = 0.2


def deploy(stack, folder):
    """Two servers and two workers. One of each goes through PgBouncer."""
    postgres, redis = stack.enter_context(own_postgres()), stack.enter_context(RedisServer(folder))
    pooler = stack.enter_context(own_pgbouncer(postgres.url))
    urls = postgres.url, pooler.url
    parts = {"postgres": [postgres], "pgbouncer": [pooler], "redis": [redis]}
    for role in "server", "worker":
        parts[role] = [
            Command(role, folder / f"{role}-{index}.log", database_url=url, redis_url=redis.url)
            for index, url in enumerate(urls)
        ]
        for command in parts[role]:
            stack.callback(command.kill)
    with ThreadPoolExecutor() as pool:
        list(pool.map(Command.start, parts["server"] + parts["worker"]))
    return parts


def soak(count, seed, folder):
    rng, done = random.Random(seed), threading.Event()
    faults = schedule(count, rng)

    def repeat(action, own):
        while not done.wait(own.uniform(0, 2 * REST_SECONDS)):
            action(own)

    with ExitStack() as stack:
        parts = deploy(stack, folder)
        http = stack.enter_context(httpx.Client(timeout=PATIENCE_SECONDS, trust_env=False))
        callers = Callers([server.url for server in parts["server"]], http)
        callers.prepare(rng)
        loop = Loop(callers)
        loop.prepare(rng)
        actions = [callers.publish, callers.report, callers.adapt, callers.predict, loop.turn] * 2
        actions.append(loop.switch)
        started = time.monotonic()
        with ThreadPoolExecutor(len(actions)) as pool:
            running = [pool.submit(repeat, each, random.Random(rng.random())) for each in actions]
            try:
                inflict_all(faults, parts)
            finally:
                done.set()
        seconds = time.monotonic() - started
        for each in running:
            each.result()
        with serving(folder / "other.log", database_url=f"sqlite:///{folder}/other.db") as other:
            loop.check(rng, parts["postgres"][0].url)
            callers.check(rng, parts["postgres"][0].url, other)
    kinds = Counter(f"{fault.part} {fault.kind}" for fault in faults)
    print(
        f"Passed: {count:,} faults in {seconds:.0f} s, with seed {seed}.",
        "Faults: " + ", ".join(f"{kind} {n}" for kind, n in sorted(kinds.items())) + ".",
        f"Each there once: {len(callers.published):,} versions, {len(callers.deleted):,} "
        f"deletions, {len(callers.reports):,} reports and {len(callers.steps):,} adaptive steps.",
        f"Recorded once: {len(loop.recorded):,} rows, with {len(loop.held):,} outcomes, "
        f"{len(loop.undone):,} undone reports and {len(loop.switches):,} switches of version.",
        f"Each right: {len(callers.cutoffs) + len(callers.uppers):,} predictions.",
        f"Sent again: {len(callers.retries):,} requests, and {len(callers.crashed_jobs):,} jobs "
        "that failed after three crashes.",
        sep="\n",
    )


def main():
    parser = argparse.ArgumentParser(prog="scripts/soak", description=__doc__)
    parser.add_argument("--faults", type=int, default=1000, help="how many (default: 1000)")
    parser.add_argument("--seed", type=int, default=0, help="of the faults and the requests")
    arguments = parser.parse_args()
    if arguments.faults < 10:
        parser.error("--faults must be at least 10, so that each caller has time to write")
    folder = Path(tempfile.mkdtemp(prefix="tiltproof-soak-"))
    print(f"The logs are in {folder}, and stay there if the soak fails.", flush=True)
    soak(arguments.faults, arguments.seed, folder)
    shutil.rmtree(folder)


if __name__ == "__main__":
    main()
