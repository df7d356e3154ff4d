"""Clusters and copies that nobody named are found, and independent rows are left alone."""

import numpy as np
import pandas as pd
import pytest

from tests.services.scores.helpers import SPECS
from tests.services.test_suggestions import suggested
from tiltproof.schemas.files import FileOptions
from tiltproof.schemas.messages import code_of, cures_in
from tiltproof.services.common.limits import LIMITS
from tiltproof.services.model.scores import read_score
from tiltproof.services.model.suspects import find_clusters
from tiltproof.services.tables import Table, table_from_json
from tiltproof.services.tables.columns import NumberColumn
from tiltproof.services.tables.files import read_file

ABSOLUTE = {"type": "absolute", "target": "y", "prediction": "predicted"}
BINARY = {"type": "lac", "target": "y", "probabilities": "p", "labels": [0, 1]}


def found_in(table, spec=ABSOLUTE, grouped=()):
    if isinstance(table, pd.DataFrame):
        table = table_from_json(table.to_dict("list"))
    score = read_score(SPECS.validate_python(spec), table, LIMITS, None)
    return find_clusters(table, score, grouped)


def panel(people=100, years=6, likeness=0.6):
    rng = np.random.default_rng(0)
    who, year = np.repeat(np.arange(people), years), np.tile(np.arange(years), people)
    predicted = rng.normal(size=len(who))
    own, noise = rng.normal(size=people)[who], rng.normal(size=len(who))
    return pd.DataFrame(
        {
            "age": rng.integers(20, 60, people)[who] + year,
            "schooling": rng.integers(8, 18, people)[who],
            "region": rng.integers(0, 5, people)[who],
            "who": who,
            "year": 2000 + year,
            "predicted": predicted,
            "y": predicted + likeness**0.5 * own + (1 - likeness) ** 0.5 * noise,
        }
    )


def both(chances):
    return np.column_stack([1 - chances, chances]).tolist()


def shuffled(rows):
    return rows.sample(frac=1, random_state=0)


def same_clusters(codes, truth):
    return np.array_equal(pd.factorize(codes)[0], pd.factorize(np.asarray(truth))[0])


@pytest.mark.parametrize(
    "spell", [int, "P-{}".format, lambda each: 10**20 + each, lambda each: each**3 + 7]
)
def test_an_id_is_found_however_it_is_written(spell):
    rows = shuffled(panel()[10:])
    found = found_in(rows.assign(who=[spell(each) for each in rows["who"].tolist()]))
    assert found.column == "who"
    assert same_clusters(found.codes, rows["who"])
    assert code_of(found.warning) == "likely_clusters"
    assert cures_in(found.warning)[0][:2] == ("cluster", "who")


def test_the_id_is_preferred_to_a_measurement_that_goes_with_it():
    rows = panel()
    rows.insert(0, "height", np.random.default_rng(1).normal(170, 9, 100)[rows["who"]])
    assert found_in(rows).column == "who"
    without = found_in(shuffled(rows).drop(columns=["who", "year"]))
    assert without.column is None
    assert same_clusters(without.codes, shuffled(rows)["who"])


def test_a_row_with_no_id_is_its_own_cluster():
    rows = panel()
    rows["who"] = rows["who"].astype(object).where(rows["who"] > 1, None)
    assert np.bincount(np.bincount(found_in(rows).codes)).tolist() == [0, 12, 0, 0, 0, 0, 98]


@pytest.mark.parametrize("order", [lambda rows: rows, shuffled])
def test_a_column_that_a_condition_reads_is_no_suspect(order):
    rows = order(panel())
    assert found_in(rows, grouped=["who"]) is None
    assert found_in(rows, grouped=["region"]).column == "who"


def test_ids_that_do_not_explain_the_errors_are_left_alone():
    assert found_in(panel(likeness=0)) is None


@pytest.mark.parametrize(("stores", "each"), [(12, 10), (40, 50), (300, 150)])
def test_a_category_is_no_cluster(stores, each):
    rows = panel(stores, each)[["who", "predicted", "y"]].rename(columns={"who": "store_id"})
    assert found_in(rows) is None


@pytest.mark.parametrize("name", ["dose", "uv_index", "spend_per_customer"])
def test_a_measurement_with_ties_is_no_cluster(name):
    rows = panel(likeness=0)
    rows["y"] += 2 * np.sin(rows["who"] / 10)
    assert found_in(rows.rename(columns={"who": name})) is None


def test_days_are_no_clusters():
    rows = panel()[["who", "schooling", "region", "predicted", "y"]]
    dates = (np.datetime64("2024-01-01") + rows["who"].to_numpy()).astype(str)
    assert found_in(rows.assign(who=dates)) is None
    assert found_in(rows.rename(columns={"who": "day"})) is None


@pytest.mark.parametrize("order", [lambda rows: rows, shuffled])
def test_people_are_found_without_their_id(order):
    rows = order(panel())
    found = found_in(rows.drop(columns="who"))
    assert found.column is None
    assert code_of(found.warning) == "likely_clusters"
    assert (pd.Series(found.codes).groupby(rows["who"].to_numpy()).nunique() == 1).all()
    assert found.codes.max() >= 90


def test_sorted_independent_rows_make_no_runs():
    rows = panel(1_000, 1).drop(columns="who").sort_values(["region", "schooling"])
    assert found_in(rows) is None


@pytest.mark.parametrize("counts", [10, np.arange(100) % 4 + 1, [1] * 80 + [6] * 20])
def test_copies_are_found_although_their_row_numbers_differ(counts):
    originals = panel(100, 1)
    rows = shuffled(originals.loc[originals.index.repeat(counts)])
    found = found_in(rows.assign(row=range(len(rows))))
    assert (found.column, code_of(found.warning)) == (None, "copied_rows")
    assert same_clusters(found.codes, rows["who"])


def test_an_oversampled_label_is_found():
    rng = np.random.default_rng(0)
    chances = rng.beta(1, 5, 500)
    rows = pd.DataFrame({"p": both(chances), "y": rng.binomial(1, chances)})
    rows = rows.loc[rows.index.repeat(1 + 3 * rows["y"])]
    found = found_in(rows, BINARY)
    assert code_of(found.warning) == "copied_rows"
    assert same_clusters(found.codes, rows.index)


def test_stray_copies_stay_together_without_a_warning():
    rows = panel(1_000, 1)
    found = found_in(pd.concat([rows, rows[:12]]))
    assert found.warning == ""
    assert found.codes.tolist() == [*range(1_000), *range(12)]


@pytest.mark.parametrize("levels", [3, 13, 200, 3_000])
def test_rows_that_are_equal_by_chance_are_no_copies(levels):
    rng = np.random.default_rng(0)
    chances = rng.choice(rng.random(levels), 2_000)
    rows = pd.DataFrame({"p": both(chances), "y": rng.binomial(1, chances)})
    assert found_in(rows, BINARY) is None
    counts = pd.DataFrame({"predicted": 9 * chances, "y": rng.poisson(9 * chances)})
    assert found_in(counts) is None


def test_copied_clusters_are_still_clusters():
    rows = pd.concat([panel(), panel()])
    found = found_in(rows)
    assert found.column == "who"
    assert same_clusters(found.codes, rows["who"])


@pytest.mark.parametrize(
    "spec",
    [
        {"type": "signed", "target": "y", "prediction": "predicted"},
        {"type": "quantile", "target": "y", "lower": "predicted", "upper": "high"},
        {"type": "raw", "column": "error"},
        {"type": "box", "targets": {"y": "predicted", "error": "high"}},
        BINARY | {"target": "label"},
        BINARY | {"target": "label", "type": "aps"},
        {"type": "multilabel", "target": "tags", "probabilities": "p", "labels": ["a", "b"]},
        {"type": "claims", "confidence": "p", "correct": "correct"},
    ],
    ids=lambda spec: spec["type"],
)
def test_every_score_shows_clusters_and_copies(spec):
    rows = panel(likeness=0.8)
    rows = rows.assign(error=rows["y"] - rows["predicted"], high=rows["predicted"] + 1)
    rows["label"] = (rows["error"] > 0).astype(int)
    rows["p"] = both(np.linspace(0.6, 0.9, len(rows)))
    rows["tags"] = [["a", "b"] if label else ["b"] for label in rows["label"]]
    rows["correct"] = [[True, bool(label)] for label in rows["label"]]
    assert found_in(rows, spec).column == "who"
    originals = rows[::6]
    copies = originals.loc[originals.index.repeat(np.arange(100) % 5 + 1)]
    assert code_of(found_in(copies, spec).warning) == "copied_rows"


@pytest.mark.parametrize("dropped", [[], ["who"], ["who", "ambiguous"]])
def test_odd_columns_do_no_harm(dropped):
    rows = panel()
    odd = rows.assign(
        empty=None,
        constant=1,
        infinite=np.where(rows["region"] > 2, np.inf, -np.inf),
        huge=1e308 * (rows["region"] / 2 - 1),
        lists=[str([1] * each) for each in rows["region"]],
        vectors=[str([each, 1]) for each in rows["region"]],
        ambiguous=[f"1,{each:03}" for each in rows["who"]],
        birthday="01/02/2003",
    )
    content = odd.drop(columns=dropped).to_csv(index=False).encode()
    table = read_file(content, "rows", FileOptions(), LIMITS, 10**9)
    assert same_clusters(found_in(table).codes, rows["who"])
    assert same_clusters(found_in(table.materialised()).codes, rows["who"])


def test_a_large_table_is_screened_on_a_sample():
    def table_of(rows):
        columns = {name: NumberColumn(cells.to_numpy(float)) for name, cells in rows.items()}
        return Table(columns, len(rows))

    assert found_in(table_of(shuffled(panel(50_000, 2)))).column == "who"
    assert found_in(table_of(panel(100_000, 1))) is None
    copied = found_in(table_of(panel(50_000, 1).sample(100_000, replace=True, random_state=0)))
    assert code_of(copied.warning) == "copied_rows"


def test_the_cluster_column_is_suggested_and_is_no_condition():
    rows = panel(200)
    rows.loc[0, "y"] = np.nan
    found = suggested(rows, score=ABSOLUTE)
    assert found.cluster == "who"
    assert "who" not in [*found.conditions, *found.groups]
    independent = suggested(panel(200, likeness=0), score=ABSOLUTE)
    assert independent.cluster is None
    assert "who" in independent.conditions
