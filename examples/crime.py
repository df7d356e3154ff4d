"""Experiment 3, on Communities and Crime: race shares as conditions, and a cross-validated rbf."""

import pandas as pd

from examples import communities as data
from examples.common import ALPHA, BLUE, GREEN, GREY, ORANGE, Run, bars, missed, panels, show
from examples.communities import ABSOLUTE, OUTCOME, RACES, RBF, calibrate, estimated, realised
from tiltproof.client import Client
from tiltproof.client.methods import CutoffMethod

SPLITS = 200
PERCENTILES = (50, 70, 90)
METHODS: dict[str, CutoffMethod] = {"Split conformal": "split", "tiltproof": "exact"}
LOCAL = {"Realised": ORANGE, "Our estimate": GREEN, "Paper's formula": GREY}
MAP_CENTRES = 40
"""How many communities each split adds to the heat map."""


def tilts(table: pd.DataFrame, centres: pd.DataFrame) -> pd.DataFrame:
    """Every community's weight under each tilt, by kind."""
    shares = table[list(RACES.values())].set_axis(list(RACES), axis=1)
    kinds = {"Weighted by race share": shares.assign(All=1.0)[["All", *RACES]]}
    for top in PERCENTILES:
        kinds[f"Share from the {top}th percentile up"] = 1.0 * (
            shares >= shares.quantile(top / 100)
        )
    return pd.concat(kinds | {"Local": data.kernel(table, centres)}, axis=1)


def trial(
    client: Client, table: pd.DataFrame, weights: pd.DataFrame, centres: pd.DataFrame, seed: int
) -> tuple["pd.Series[float]", pd.DataFrame]:
    """Miscoverage by method, kind and tilt; and some communities with their local estimates."""
    training, rows, test = data.split(table, seed)
    options = {"conditions": list(RACES.values()), "seed": seed}
    fit = calibrate(client, rows, ABSOLUTE, smooth=RBF | {"lambda": "cv"}, **options)
    results = {}
    for name, method in METHODS.items():
        sets = client.predict(fit, test, method=method)
        results[name] = realised(missed(sets, test[OUTCOME]), weights.loc[test.index])

    # The paper's formula, α + 2λ⟨g, f⟩ / mean f, is the service's estimate for randomised sets.
    penalty = fit["smooth"]["lambda"]
    smooth = RBF | {"lambda": penalty}
    twin = calibrate(client, rows, ABSOLUTE, smooth=smooth, randomize=True, **options)
    for name, calibration in {"Our estimate": fit, "Paper's formula": twin}.items():
        results[name] = pd.concat({"Local": estimated(client, calibration, centres)})
    places = training[:MAP_CENTRES]
    places = places.assign(estimate=estimated(client, twin, places), penalty=penalty)
    client.delete("crime")
    return pd.concat(results), places


def draw(run: Run, results: pd.DataFrame, places: pd.DataFrame) -> None:
    figure, grid = panels(3, rows=2, width=11)
    means, errors = results.mean().unstack(0), 1.96 * results.sem().unstack(0)
    kinds = results["tiltproof"].columns.unique(0).drop("Local")
    for axes, kind in zip(grid.flat, kinds, strict=False):
        cells = results["tiltproof"][kind].columns, list(METHODS)
        bars(axes, means.loc[kind].loc[cells], errors.loc[kind].loc[cells], [BLUE, ORANGE])
        axes.set_title(kind)

    local = results.xs("Local", axis=1, level=1).rename(columns={"tiltproof": "Realised"})
    means, errors = local.mean().unstack(0), 1.96 * local.sem().unstack(0)
    bars(grid[1, 1], means[list(LOCAL)], errors[list(LOCAL)], list(LOCAL.values()))
    grid[1, 1].set_title("Near two communities")

    axes = grid[1, 2]
    cells = axes.hexbin(
        places["medIncome"],
        places["agePct65up"],
        places["estimate"],
        gridsize=10,
        mincnt=len(places) // 800 + 1,
        cmap="RdBu_r",
        vmin=ALPHA - 0.02,
        vmax=ALPHA + 0.02,
    )
    figure.colorbar(cells, extend="both")
    axes.set(title="Local miscoverage, by the formula", xlabel="Median income", ylabel="Aged 65+")
    run.save(figure, "crime")


def report(run: Run, results: pd.DataFrame, places: pd.DataFrame) -> None:
    summary = results.agg(["mean", "sem"]).T.unstack(0).swaplevel(axis=1).sort_index(axis=1)
    show(f"Miscoverage over {len(results)} splits", summary[list(METHODS)])
    show("Estimated miscoverage", summary.loc["Local"][list(LOCAL)[1:]])
    show("The chosen λ", places[["penalty"]].quantile([0.1, 0.5, 0.9]))
    draw(run, results, places)


def main(run: Run) -> None:
    table = data.load(run.crime)
    centres = data.centres(table)
    weights = tilts(table, centres)
    trials = [
        trial(run.client, table, weights, centres, seed) for seed in range(run.trials(SPLITS))
    ]
    results, places = zip(*trials, strict=True)
    report(run, pd.DataFrame(results), pd.concat(places))
