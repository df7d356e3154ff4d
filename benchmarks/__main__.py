"""Run the named measures, or all of them, and print one Markdown table."""

import argparse
import sys

from benchmarks.measures import batch, cutoff, fit, flights, growth, scaling, single
from benchmarks.report import HEADER, describe_machine

MEASURES = {
    "cutoff": cutoff.measure,
    "growth": growth.measure,
    "flights": flights.measure,
    "batch": batch.measure,
    "single": single.measure,
    "fit": fit.measure,
    "scaling": scaling.measure,
}


def main() -> int:
    parser = argparse.ArgumentParser(
        prog="scripts/bench", description=__doc__, epilog="Exits with 1 if a target is missed."
    )
    parser.add_argument("names", nargs="*", help=f"any of: {', '.join(MEASURES)}")
    names = parser.parse_args().names or list(MEASURES)
    if unknown := [name for name in names if name not in MEASURES]:
        parser.error(f"no measure is called {unknown[0]}: choose from {', '.join(MEASURES)}")

    print(describe_machine(), HEADER, sep="\n\n", flush=True)
    rows = []
    for name in names:
        for row in MEASURES[name]():
            print(row.markdown(), flush=True)
            rows.append(row)
    print()
    for row in rows:
        if row.note:
            print(f"- {row.measure}: {row.note}")
    return int(any(row.met is False for row in rows))


if __name__ == "__main__":
    sys.exit(main())
