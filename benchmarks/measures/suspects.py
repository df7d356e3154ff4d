"""How often unnamed clusters are found where there are some, and where there are none."""

from collections import Counter
from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd
import polars as pl
from pydantic import TypeAdapter
from sklearn.metrics import adjusted_rand_score

from benchmarks.clustered import Clustered, clustered_tables
from benchmarks.report import Row
from benchmarks.tables import MOST_ROWS, Public, packaged, with_model
from tiltproof.schemas.messages import code_of
from tiltproof.schemas.scores import ScoreSpec
from tiltproof.services.common.limits import LIMITS
from tiltproof.services.model.scores import read_score
from tiltproof.services.model.suspects import Suspected, find_clusters
from tiltproof.services.tables.frames import table_from_frame

SIZES, CLUSTERS, SEEDS = (300, 1_000, 3_000), (60, 200, 1_000), 5
SAME = 0.7
"""Clusters count as the right ones from this adjusted Rand index."""
INDEPENDENT = {
    "ggplot2/diamonds": "price",
    "AER/CPS1988": "wage",
    "AER/CPS1985": "wage",
    "AER/CPSSW8": "earnings",
    "AER/NMES1988": "visits",
    "AER/DoctorVisits": "visits",
    "AER/CreditCard": "income",
    "AER/HousePrices": "price",
    "AER/Affairs": "affairs",
    "AER/PhDPublications": "articles",
    "AER/RecreationDemand": "trips",
    "AER/GSS7402": "kids",
    "Ecdat/BudgetFood": "wfood",
    "Ecdat/BudgetUK": "wfood",
    "modeldata/ames": "Sale_Price",
    "modeldata/deliveries": "time_to_delivery",
    "modeldata/check_times": "check_time",
    "openintro/nycflights": "arr_delay",
    "openintro/ncbirths": "weight",
    "openintro/loans_full_schema": "interest_rate",
    "wooldridge/k401ksubs": "nettfa",
    "wooldridge/gpa2": "colgpa",
    "wooldridge/bwght": "cigs",
    "wooldridge/wage2": "IQ",
    "ISLR/Wage": "age",
    "carData/SLID": "wages",
    "mosaicData/SaratogaHouses": "price",
}
CLASSIFIED = {
    "modeldata/credit_data": "Status",
    "modeldata/mlc_churn": "churn",
    "modeldata/attrition": "Attrition",
    "ISLR/Default": "default",
    "carData/Arrests": "released",
    "carData/TitanicSurvival": "survived",
    "AER/SmokeBan": "smoker",
    "AER/Fertility": "morekids",
}


def measure() -> Iterator[Row]:
    independent = list(independent_tables())
    yield false_alarms(independent)
    yield copies_found(independent)
    tables = list(clustered_tables())
    yield clusters_found("with their id", tables, lambda rows, id_: rows)
    yield clusters_found(
        "shuffled, with the id under another name",
        tables,
        lambda rows, id_: rows.sample(frac=1, random_state=0).rename(columns={id_: "x"}),
    )
    yield clusters_found("with no id", tables, lambda rows, id_: rows.drop(columns=id_))
    yield clusters_found(
        "shuffled, with no id",
        tables,
        lambda rows, id_: rows.sample(frac=1, random_state=0).drop(columns=id_),
    )


def independent_tables() -> Iterator[Public]:
    """The rows are in the source's order, which is often sorted by some of the columns."""
    for name, target in (INDEPENDENT | CLASSIFIED).items():
        frame = packaged(name)
        table = with_model(name.split("/")[1], frame, target, classify=name in CLASSIFIED)
        shuffled = frame.dropna(subset=target).sample(frac=1, random_state=0)[:MOST_ROWS]
        places = shuffled.index[-len(table.rows) :]
        yield table._replace(rows=table.rows.set_index(places).sort_index())


def suspected(rows: pd.DataFrame, target: str) -> Suspected | None:
    spec: dict[str, object] = {"type": "absolute", "target": target, "prediction": "predicted"}
    if rows["predicted"].dtype == object:
        labels = sorted(rows[target].unique().tolist())
        spec = {"type": "lac", "target": target, "probabilities": "predicted", "labels": labels}
    table = table_from_frame(pl.from_pandas(rows)).materialised()
    score = read_score(TypeAdapter(ScoreSpec).validate_python(spec), table, LIMITS, None)
    return find_clusters(table, score, ())


def false_alarms(tables: list[Public]) -> Row:
    fired, count = Counter[str](), 0
    for table in tables:
        for size in np.unique(np.minimum(SIZES, len(table.rows))):
            for seed in range(SEEDS):
                rows = table.rows.sample(size, random_state=seed)
                found = suspected(rows.sort_index() if seed % 2 == 0 else rows, table.target)
                count += 1
                if found and found.warning:
                    fired[f"{table.name} ({found.column or code_of(found.warning)})"] += 1
    return Row(
        f"Warnings of clusters or copies on {len(tables)} tables of independent rows",
        f"{fired.total()} of {count}",
        "0",
        fired.total(),
        at_most=0,
        note="; ".join(f"{name} {times}" for name, times in fired.most_common()),
    )


def copies_found(tables: list[Public]) -> Row:
    """Each table gives 100 rows sent ten times, and 500 draws from 300 rows, all numbered."""
    tenfold, redrawn = 0, 0
    for table in tables:
        rows = table.rows.sample(300, random_state=0)
        tenfold += _warns_of_copies(pd.concat([rows[:100]] * 10), table.target)
        redrawn += _warns_of_copies(rows.sample(500, replace=True, random_state=0), table.target)
    return Row(
        "Copies found in those tables",
        f"{tenfold + redrawn} of {2 * len(tables)}",
        "",
        float("nan"),
        note=f"{tenfold} with each row sent ten times, and {redrawn} with rows drawn again.",
    )


def _warns_of_copies(rows: pd.DataFrame, target: str) -> bool:
    found = suspected(rows.assign(row=range(len(rows))), target)
    return found is not None and code_of(found.warning) == "copied_rows"


def clusters_found(
    form: str, tables: list[Clustered], change: Callable[[pd.DataFrame, str], pd.DataFrame]
) -> Row:
    right, warned, count, notes = 0, 0, 0, []
    for table in tables:
        figures = []
        for clusters in np.unique(np.minimum(CLUSTERS, table.clusters)):
            hits = 0
            for seed in range(SEEDS):
                rows = table.split(clusters, np.random.default_rng(seed))[0]
                sent = change(rows, table.cluster)
                found = suspected(sent, table.target)
                if found and found.warning:
                    truth = rows[table.cluster][sent.index]
                    hits += adjusted_rand_score(truth, found.codes) >= SAME
                    warned += 1
            right, count = right + hits, count + SEEDS
            figures.append(f"{hits} at {clusters}")
        notes.append(f"{table.name} {', '.join(figures)}")
    return Row(
        f"The right clusters found in {len(tables)} clustered tables, {form}",
        f"{right} of {count}",
        "",
        float("nan"),
        note=f"{warned} had a warning. Of {SEEDS} at each count of clusters: {'; '.join(notes)}.",
    )
