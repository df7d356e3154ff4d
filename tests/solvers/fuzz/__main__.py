"""Check the four solvers on generated problems, and list the seed of each failure.

A mismatch is a cutoff or key that the definition rejects. An error is a fit that fails. An
unanswered row is a query that fails on a good fit. An undecided row is one whose check could not
solve its own problem. A refused problem has a penalty that a calibration would refuse as too small,
and is checked at the one that the refusal names. To repeat a failure, give its seed
with --problems 1.
"""

import argparse
import sys
import time
from collections import Counter

import numpy as np

from tests.solvers.fuzz.cases import MIX, QUERIES, make_case, solver_of
from tests.solvers.fuzz.checks import fault
from tests.solvers.problems import take
from tiltproof.solvers import grouped, kernel, linear, lipschitz
from tiltproof.solvers.interpret import stop_interpreting

FAILURES = ["mismatches", "errors", "unanswered"]
COLUMNS = ["problems", "refused", "rows", "finite", "fallbacks", *FAILURES, "undecided", "seconds"]


def run(seed, counts):
    case = make_case(seed)

    def report(kind, words):
        counts[kind] += 1
        print(f"{kind}: seed {seed}, {case.solver} ({case.description}): {words}", flush=True)

    counts["problems"] += 1
    asked = case.strength
    try:
        case, fit = case.calibrated()
    except Exception as error:
        return report("errors", repr(error))
    counts["refused"] += case.strength != asked
    for index, (row, threshold) in enumerate(zip(*case.queries, strict=True)):
        counts["rows"] += 1
        try:
            (value,), (key,), _, _, fallbacks = fit.cutoffs(take(case.queries, [index]))
        except Exception as error:
            report("unanswered", f"row {index}: {error!r}")
            continue
        counts.update(finite=int(np.isfinite(value)), fallbacks=fallbacks)
        try:
            if found := fault(case, row, threshold, value, key):
                report("mismatches", f"row {index} at C = {threshold}: the cutoff {value} {found}")
        except RuntimeError as error:
            report("undecided", f"row {index}: {error}")


def main():
    parser = argparse.ArgumentParser(prog="scripts/fuzz", description=__doc__)
    parser.add_argument("--problems", type=int, default=5_000, help="how many (%(default)s)")
    parser.add_argument("--seed", type=int, default=0, help="the first problem's (%(default)s)")
    parser.add_argument("--seconds", type=float, default=900, help="a time limit (%(default)s)")
    parser.add_argument("--solver", choices=list(MIX), help="skip the seeds of the others")
    options = parser.parse_args()
    if options.seed < 0 or options.problems < 1:
        parser.error("give a seed of 0 or more, and at least one problem")
    stop_interpreting()
    modules = {"grouped": grouped, "linear": linear, "kernel": kernel, "lipschitz": lipschitz}
    counts = {name: Counter() for name in MIX if options.solver in (None, name)}
    for name in counts:
        modules[name].warm_up()

    seed, done, deadline = options.seed, 0, time.monotonic() + options.seconds
    while done < options.problems and time.monotonic() < deadline:
        if (own := counts.get(solver_of(seed))) is not None:
            start = time.process_time()
            run(seed, own)
            own["seconds"] += time.process_time() - start
            done += 1
        seed += 1

    mix = ", ".join(f"{share:.0%} {name}" for name, share in MIX.items())
    print(f"\nSeeds {options.seed} to {seed - 1}, with {QUERIES} new rows each.")
    print(f"The mix of seeds is weighted by cost: {mix}. Seconds are CPU time.")
    if done < options.problems:
        print(f"The time limit stopped the run after {done:,} of {options.problems:,} problems.")
    print(" " * 9, *(f"{column:>10}" for column in COLUMNS))
    for name, own in counts.items():
        print(f"{name:9}", *(f"{own[column]:10,.0f}" for column in COLUMNS))
    return int(any(own[kind] for own in counts.values() for kind in FAILURES))


if __name__ == "__main__":
    sys.exit(main())
