"""Run the named measures, or all of them, and print one Markdown table."""

import argparse
import os
import sys
import warnings
from functools import partial
from pathlib import Path

from polars.exceptions import PolarsError

from benchmarks.crime import crime
from benchmarks.measures import (
    adaptive,
    adaptive_cost,
    alarms,
    audits,
    batch,
    clusters,
    cross,
    cutoff,
    decisions,
    doubts,
    estimate,
    files,
    first_view,
    fit,
    flights,
    frame,
    growth,
    kernel,
    kernel_cost,
    kernel_growth,
    kernel_tables,
    kinds,
    learned,
    learning_cost,
    levels,
    lipschitz,
    lipschitz_cost,
    many_levels,
    neighbours,
    production,
    quantiles,
    records,
    scaling,
    single,
    split,
    startup,
    suspects,
    threads,
    traffic,
    validation,
    weighted,
    width,
)
from benchmarks.report import HEADER, describe_machine
from tiltproof import TiltproofWarning
from tiltproof.solvers.interpret import stop_interpreting

MEASURES = {
    "cutoff": cutoff.measure,
    "growth": growth.measure,
    "weighted": weighted.measure,
    "flights": flights.measure,
    "threads": threads.measure,
    "batch": batch.measure,
    "levels": levels.measure,
    "p_values": levels.measure_p_values,
    "single": single.measure,
    "neighbours": neighbours.measure,
    "large_body": neighbours.large_body,
    "swelling": neighbours.swelling,
    "production": production.measure,
    "refits": production.measure_refits,
    "recording": records.measure_recording,
    "settling": records.measure_settling,
    "files": files.measure,
    "frame": frame.measure,
    "fit": fit.measure,
    "estimate": estimate.measure,
    "scaling": scaling.measure,
    "category": many_levels.measure_alone,
    "category_terms": many_levels.measure_with_terms,
    "crossed": many_levels.measure_crossed,
    "by_label": many_levels.measure_labels,
    "record": many_levels.measure_record,
    "kernel_tables": kernel_tables.measure,
    "kernel_cost": kernel_cost.measure,
    "kernel_growth": kernel_growth.measure,
    "lipschitz": lipschitz.measure,
    "lipschitz_cost": lipschitz_cost.measure,
    "traffic": traffic.measure,
    "alarms": alarms.measure,
    "doubts": doubts.measure,
    "audits": audits.measure,
    "audit_cost": audits.measure_cost,
    "other_doubts": doubts.measure_others,
    "decisions": decisions.measure,
    "decision_cost": decisions.measure_cost,
    "suspects": suspects.measure,
    "clusters": clusters.measure,
    "assurance": clusters.measure_assurance,
    "cluster_cost": clusters.measure_cost,
    "recall": kinds.measure_recall,
    "box": kinds.measure_box,
    "learned": learned.measure,
    "learned_labels": learned.measure_labels,
    "cv_plus": cross.measure,
    "learning_cost": learning_cost.measure,
    "adaptive": adaptive.measure,
    "adaptive_cost": adaptive_cost.measure,
    "quantiles": quantiles.measure,
    "followed": quantiles.measure_followed,
    "totals": quantiles.measure_totals,
    "quantile_cost": quantiles.measure_cost,
    "startup": startup.measure,
    "first_view": first_view.measure,
}
CRIME_MEASURES = {
    "kernel": kernel.measure,
    "lipschitz_crime": lipschitz_cost.measure_crime,
    "split": split.measure,
    "validation": validation.measure,
    "width": width.measure,
}
NAMES = [*MEASURES, *CRIME_MEASURES]


def main() -> int:
    parser = argparse.ArgumentParser(
        prog="scripts/bench", description=__doc__, epilog="Exits with 1 if a target is missed."
    )
    parser.add_argument("names", nargs="*", help=f"any of: {', '.join(NAMES)}")
    parser.add_argument(
        "--crime",
        type=Path,
        metavar="PATH",
        help="UCI's normalised Communities and Crime, as a CSV file with a header, for "
        + ", ".join(CRIME_MEASURES),
    )
    parser.add_argument(
        "--data", metavar="FOLDER", help="public tables that no package has; see docs/accuracy.md"
    )
    arguments = parser.parse_args()
    if arguments.data:
        os.environ["BENCH_DATA"] = arguments.data
    names = arguments.names or NAMES
    if unknown := [name for name in names if name not in NAMES]:
        parser.error(f"no measure is called {unknown[0]}: choose from {', '.join(NAMES)}")
    measures = dict(MEASURES)
    if arguments.crime:
        try:
            workload = crime(arguments.crime)
        except (OSError, ValueError, PolarsError) as error:
            parser.error(f"--crime: {str(error).splitlines()[0]}")
        measures |= {name: partial(measure, workload) for name, measure in CRIME_MEASURES.items()}
    skipped = ", ".join(name for name in names if name not in measures)
    if skipped and arguments.names:
        parser.error(f"give --crime PATH to run {skipped}")

    print(describe_machine(), HEADER, sep="\n\n", flush=True)
    stop_interpreting()
    warnings.simplefilter("ignore", TiltproofWarning)  # they would break up the table
    rows = []
    for measure in (measures[name] for name in names if name in measures):
        for row in measure():
            print(row.markdown(), flush=True)
            rows.append(row)
    print()
    for row in rows:
        if row.note:
            print(f"- {row.measure}: {row.note}")
    if skipped:
        print(f"- Not run, for want of --crime PATH: {skipped}.")
    return int(any(row.met is False for row in rows))


if __name__ == "__main__":
    sys.exit(main())
