"""Run the experiments on a server of their own, print their numbers and redraw their figures."""

import argparse
import time
from importlib import import_module
from pathlib import Path

import matplotlib

from examples.common import FIGURES, STYLE, Run, serving

EXPERIMENTS = (
    "synthetic",
    "dimension",
    "crime",
    "crime_baselines",
    "penalty",
    "digits",
    "learning",
)
NEED_CRIME = ("crime", "crime_baselines")


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="scripts/figures", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"of {', '.join(EXPERIMENTS)}; by default all")
    parser.add_argument("--crime", type=Path, metavar="PATH", help="Communities and Crime, as CSV")
    parser.add_argument("--quick", action="store_true", help="run only a few trials")
    parser.add_argument("--output", type=Path, metavar="DIR", default=FIGURES, help="for figures")
    options = parser.parse_args()
    for name in options.names:
        if name not in EXPERIMENTS:
            parser.error(f"There is no experiment {name!r}. Choose from {', '.join(EXPERIMENTS)}.")
    if options.crime is not None and not options.crime.is_file():
        parser.error(f"--crime: there is no file {options.crime}.")
    return options


def main() -> None:
    options = parse()
    with serving() as client, matplotlib.rc_context(STYLE):
        run = Run(client, options.output, options.quick, options.crime)
        for name in options.names or EXPERIMENTS:
            if name in NEED_CRIME and run.crime is None:
                print(f"Skipped {name}: give the Communities and Crime data with --crime PATH.\n")
                continue
            print(f"== {name}", flush=True)
            started = time.monotonic()
            import_module(f"examples.{name}").main(run)
            print(f"Took {time.monotonic() - started:.0f} s.\n", flush=True)


if __name__ == "__main__":
    main()
