"""The library gives the server's answers, in the caller's kind of table."""

import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from datetime import date

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import tiltproof
from tests.browser import kinds
from tests.library.rows import ABSOLUTE, CONDITIONS, RECIPES, make_rows
from tiltproof import TiltproofError, TiltproofWarning

pytestmark = pytest.mark.filterwarnings("ignore::tiltproof.TiltproofWarning")

KINDS = {
    "pandas": lambda frame: frame,
    "nullable": lambda frame: frame.convert_dtypes(),
    "objects": lambda frame: frame.astype({"g": object, "n": object}),
    "polars": pl.from_pandas,
    "arrow": lambda frame: pa.Table.from_pandas(frame, preserve_index=False),
    "structured": lambda frame: frame.to_records(index=False),
    "arrays": lambda frame: {name: frame[name].to_numpy() for name in frame},
    "records": lambda frame: frame.to_dict("records"),
}


def by_column(sets):
    """Any kind of table as text, in which NaN equals NaN."""
    if isinstance(sets, pa.Table):
        return repr(sets.to_pydict())
    if isinstance(sets, pl.DataFrame):
        return repr((sets.schema, sets.to_dict(as_series=False)))
    frame = pd.DataFrame(sets)
    return repr((frame.dtypes.to_dict(), frame.to_dict()))


def without_names(reply):
    named = ("name", "calibration", "version", "created_at", "columns")
    return {field: value for field, value in reply.items() if field not in named}


@pytest.mark.parametrize("recipe", RECIPES)
def test_every_score_and_class_answers_as_the_server_does(recipe, client, rows, new_rows):
    fields = RECIPES[recipe] | {"conditions": CONDITIONS, "seed": 3}
    ours, theirs = tiltproof.calibrate(rows, **fields), client.calibrate(rows, **fields)
    assert without_names(ours.describe()) == without_names(theirs)
    broken = new_rows.assign(n=new_rows.n.where(new_rows.n != 7))
    options = {"seed": 5, "id_column": "id", "invalid_rows": "skip"}
    sets = ours.predict(broken, **options)
    assert {"ok", "invalid"} <= set(sets.status)
    pd.testing.assert_frame_equal(sets, client.predict(theirs, broken, **options), check_exact=True)
    assert without_names(ours.coverage()) == without_names(client.coverage(theirs))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("recipe", ["signed", "raps"])
def test_a_table_comes_back_as_it_does_from_the_client(kind, recipe, client, rows, new_rows):
    fields = RECIPES[recipe] | {"conditions": [*CONDITIONS, "small >= 0.7"], "seed": 3}
    labelled, new = KINDS[kind](rows), KINDS[kind](new_rows)
    ours = tiltproof.calibrate(labelled, **fields).predict(new, seed=1, id_column="id")
    theirs = client.predict(client.calibrate(labelled, **fields), new, seed=1, id_column="id")
    assert type(ours) is type(theirs)
    assert by_column(ours) == by_column(theirs)


@pytest.mark.filterwarnings("ignore:.*newer than these outcomes")
def test_the_other_methods_answer_as_the_server_does(client, rows, new_rows):
    fields = {"score": ABSOLUTE, "conditions": "g", "seed": 3}
    ours, theirs = tiltproof.calibrate(rows, **fields), client.calibrate(rows, **fields)
    more, hour = make_rows(200, seed=2), "2024-03-01T10:00:00Z"
    for method, arguments, options in [
        ("coverage", ["x > 2"], {"alpha": 0.2}),
        ("coverage", [], {"weights": rows.x}),
        ("coverage", [], {"traffic": more[more.x > 2], "compare": ["x"]}),
        ("weak_spots", [], {"limit": 2}),
        ("heatmap", ["x", "p"], {"size": 3}),
        ("set_sizes", [], {}),
        ("examples", [], {}),
        ("report_outcomes", [more], {"observed_at": hour}),
        ("report_outcomes", [rows], {"observed_at": hour}),
        ("report_outcomes", [more], {"observed_at": "2024-02-01T10:00:00Z"}),
        ("monitor", [], {}),
    ]:
        answer = getattr(ours, method)(*arguments, **options)
        expected = getattr(client, method)(theirs, *arguments, **options)
        assert without_names(answer) == without_names(expected), method
    ours = ours.add_rows(more, keep_last=400).recalibrate(["x"])
    theirs = client.recalibrate(client.add_rows(theirs["name"], more, keep_last=400), ["x"])
    assert ours.describe()["version"] == theirs["version"] == 3
    pd.testing.assert_frame_equal(ours.predict(new_rows), client.predict(theirs, new_rows))


def test_an_array_and_a_file_are_tables_too(tmp_path):
    array = np.column_stack([np.arange(1.0, 20), np.zeros(19)])
    c = tiltproof.calibrate(array, ABSOLUTE, columns=["y", "p"])
    array[:] = 0  # the calibration has its own copy
    assert c.predict(np.ones((1, 1)), columns=["p"], alpha=0.5)["upper"].tolist() == [11]
    (tmp_path / "new.csv").write_text("key;p\nk1;1,5\n")
    (result,) = c.predict(tmp_path / "new.csv", id_column="key")
    assert (result["id"], result["lower"], result["upper"]) == ("k1", -16.5, 19.5)
    assert c.predict([]) == []


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda rows: tiltproof.calibrate(rows, ABSOLUTE, alpah=0.1), 'Did you mean "alpha"'),
        (lambda rows: tiltproof.calibrate(rows, ABSOLUTE, conditions="gg"), 'Did you mean "g"'),
        (lambda rows: tiltproof.calibrate(rows, ABSOLUTE, seed=object()), "seed"),
        (lambda rows: tiltproof.calibrate(rows, ABSOLUTE, conditions=5), "conditions"),
        (lambda rows: tiltproof.calibrate(rows, "absolute"), "score"),
        (lambda rows: tiltproof.calibrate(rows.y, ABSOLUTE), "not a table"),
        (lambda rows: tiltproof.calibrate(rows[:0], ABSOLUTE), "no rows"),
        (lambda rows: tiltproof.calibrate("absent.csv", ABSOLUTE), "absent.csv"),
        (lambda rows: tiltproof.calibrate(rows, ABSOLUTE).predict(rows[["x"]]), 'no column "p"'),
        (lambda rows: tiltproof.calibrate(rows, ABSOLUTE).save("/absent/c"), "cannot be written"),
        (lambda rows: tiltproof.calibrate(rows, ABSOLUTE).save(None), "path"),
        (lambda rows: tiltproof.load(None), "path"),
        (lambda rows: tiltproof.calibrate(rows, ABSOLUTE).coverage(data=rows), "traffic="),
    ],
)
def test_bad_input_raises_the_one_family(call, words, rows):
    with pytest.raises(TiltproofError, match=words):
        call(rows)


def test_an_error_names_the_row_and_the_column(rows):
    with pytest.raises(TiltproofError) as caught:
        tiltproof.calibrate(rows.assign(p=rows.p.where(np.arange(300) != 4)), ABSOLUTE)
    (place,) = pickle.loads(pickle.dumps(caught.value)).places  # noqa: S301
    assert (place.row, place.column) == (4, "p")


def test_a_warning_points_at_the_callers_line(rows):
    with pytest.warns(TiltproofWarning, match="needs 9 rows") as caught:
        tiltproof.calibrate(rows[:5], ABSOLUTE)
    assert caught[0].filename == __file__


def test_the_summary_keeps_a_users_text_as_text(rows, capsys):
    c = tiltproof.calibrate(rows, ABSOLUTE, conditions='g != "<b>"', progress=True)
    assert "100%" in capsys.readouterr().err
    assert "90% on average, and likely between" in repr(c)
    assert "&lt;b&gt;" in c._repr_html_()
    assert "<b>" not in c._repr_html_()


def test_threads_share_a_calibration(rows):
    c = tiltproof.calibrate(rows, ABSOLUTE, conditions=["g", "x"], seed=0)
    alone = pickle.loads(pickle.dumps(c))  # noqa: S301
    levels = [0.05, 0.1, 0.2, 0.3] * 4
    with ThreadPoolExecutor(8) as pool:
        found = list(pool.map(lambda alpha: c.predict(rows, alpha=alpha), levels))
    for alpha, sets in zip(levels, found, strict=True):
        pd.testing.assert_frame_equal(sets, alone.predict(rows, alpha=alpha))


FORKS = """
import multiprocessing, sys
import numpy as np, polars as pl, tiltproof

rng = np.random.default_rng(0)
rows = pl.DataFrame({"s": rng.normal(size=40), "g": ["a", "b"] * 20, "x": rng.random(40)})
c = tiltproof.calibrate(rows, {"type": "raw", "column": "s"}, conditions=["g", "x"], randomize=True)
records = [{"g": "a", "x": 0.5}] * 30_000
c.predict(records)  # the parent's threads have run

def inherited(_):
    return [each["upper"] for each in c.predict(records)]

def sent(calibration):
    return [each["upper"] for each in calibration.predict(records[:200])]

with multiprocessing.get_context("fork").Pool(2, maxtasksperchild=1) as pool:
    for work in (inherited, sent):
        first, second = pool.map_async(work, [c, c], chunksize=1).get(100)
        assert first != second and set(first) & set(second)
server = {"sqlalchemy", "sqlite3", "redis", "fastapi", "prometheus_client"} & set(sys.modules)
assert not server, server
"""


def test_forks_predict_with_their_own_draws_and_nothing_is_written(tmp_path):
    subprocess.run([sys.executable, "-c", FORKS], cwd=tmp_path, check=True, timeout=240)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("kind", [pa.table, pl.DataFrame])
def test_labels_of_several_types_become_text_in_a_typed_table(kind):
    score = {"type": "lac", "target": "y", "probabilities": "v", "labels": [1, "a"]}
    c = tiltproof.calibrate({"y": [1, "a"] * 9, "v": [[0.6, 0.4]] * 18}, score)
    assert pl.DataFrame(c.predict(kind({"v": [[0.6, 0.4]]})))["labels"].to_list() == [["1", "a"]]


@pytest.mark.parametrize(
    ("kind", "method", "arguments"),
    [(kinds.churn, "label_coverage", []), (kinds.forecast, "replay", [date(2024, 4, 20)])],
)
def test_labels_and_replays_are_the_servers(client, kind, method, arguments):
    rows, score, fields = kind()
    fields |= {"seed": 0} | ({"by_label": True} if kind is kinds.churn else {})
    ours, theirs = (each.calibrate(rows, score, **fields) for each in (tiltproof, client))
    expected = getattr(client, method)(theirs, *arguments)
    assert without_names(getattr(ours, method)(*arguments)) == without_names(expected)
