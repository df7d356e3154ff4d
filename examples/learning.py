"""Learned sets beside split conformal's, on flights that neither was calibrated on."""

import pandas as pd

from examples.common import ALPHA, BLUE, GREY, Run, mark_target, missed, panels, show
from tiltproof.services.tables.flights import load_flights

SCORE = {"type": "absolute", "target": "delay", "prediction": "predicted"}
METHODS = {"split conformal": GREY, "learned": BLUE}
FIRST_HOUR, LAST_HOUR = 6, 21
"""The few flights outside these hours count with the nearest."""


def main(run: Run) -> pd.DataFrame:
    """Returns each method's coverage by the hour of departure."""
    flights, most = load_flights(), 10_000 if run.quick else None
    rows, new = (
        pd.DataFrame(each[:most].to_dict(as_series=False))
        for each in (flights.calibration, flights.held_out)
    )
    covered, widths = pd.DataFrame(), pd.DataFrame()
    for method in METHODS:
        made = run.client.calibrate(rows, SCORE, alpha=ALPHA, learn=method == "learned", seed=0)
        sets = run.client.predict(made, new)
        covered[method] = 100.0 * ~missed(sets, new["delay"])
        widths[method] = sets["upper"] - sets["lower"]

    hours = new["hour"].clip(FIRST_HOUR, LAST_HOUR)
    by_hour = covered.groupby(hours).mean()
    figure, axes = panels(3)
    for panel, table, across, up in (
        (axes[0], by_hour, "Hour of departure", "Coverage (%)"),
        (axes[1], covered.groupby(new["month"]).mean(), "Month", "Coverage (%)"),
        (axes[2], widths.groupby(hours).mean(), "Hour of departure", "Mean width (minutes)"),
    ):
        table.plot(ax=panel, color=METHODS, marker=".", xlabel=across, legend=panel is axes[0])
        panel.set(ylabel=up, xticks=table.index[::2])
    for panel in axes[:2]:
        mark_target(panel, 100 * (1 - ALPHA))
        panel.set_ylim(75, 100)
    axes[2].set_ylim(bottom=0)
    run.save(figure, "learning")
    show(f"Coverage of {len(new):,} new flights, by hour", by_hour)
    show("Over all of them", pd.DataFrame({"coverage": covered.mean(), "width": widths.mean()}))
    return by_hour
