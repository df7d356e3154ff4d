"""The scores of many labels, of claims and of boxes, through every door."""

import io
import json

import httpx
import numpy as np
import pandas as pd
import polars as pl
import pytest

import tiltproof
from tests.data import data_file
from tests.library.test_export import rewritten
from tiltproof.app.cli import cli
from tiltproof.schemas.calibration import Recipe
from tiltproof.services.common.errors import InvalidError
from tiltproof.services.common.limits import Limits
from tiltproof.services.fitting.planning import make_plan
from tiltproof.services.tables.from_json import table_from_json

pytestmark = pytest.mark.filterwarnings("ignore::tiltproof.TiltproofWarning")

TAGS = ["a", "b", "c", "d"]
RECALL = {"type": "multilabel", "target": "tags", "probabilities": "chances", "labels": TAGS}
CLAIMS = {"type": "claims", "confidence": "sure", "correct": "right"}
BOX = {"type": "box", "targets": {"price": "p", "mm": "q"}}
SCORES = {"recall": RECALL, "all": RECALL | {"control": "all"}, "claims": CLAIMS, "box": BOX}
FIELDS = {"recall": "labels", "all": "labels", "claims": "kept", "box": "bounds"}
each_score = pytest.mark.parametrize("kind", SCORES)


def make(count, seed=0):
    """Rows for every score. The group `hard` is predicted worse. Most lists have 3 entries."""
    rng, rows = np.random.default_rng(seed), []
    for place in range(count):
        hard, chances = rng.random() < 0.5, rng.random(4).round(2)
        sure = rng.normal(size=rng.choice([0, 1, 3, 3, 3, 3, 5])).round(1)
        errors = rng.normal(size=2) * (1 + 2 * hard)
        rows.append(
            {
                "t": place // 10,
                "g": "hard" if hard else "easy",
                "x": round(rng.random(), 3),
                "chances": chances.tolist(),
                "tags": np.array(TAGS)[rng.random(4) < (0.5 if hard else chances**2)].tolist(),
                "sure": sure.tolist(),
                "right": (sure + rng.normal(size=len(sure)) > hard - 0.5).tolist(),
                "p": (p := round(rng.normal(), 1)),
                "q": 0.15,
                "price": round(p + 100 * errors[0], -1),
                "mm": round(0.15 + errors[1] / 100, 2),
            }
        )
    return rows


def covered(kind, row, result):
    """By the definitions, and from the results alone."""
    if kind == "box":
        return all(low <= row[name] <= high for name, (low, high) in result["bounds"].items())
    if kind == "claims":
        return all(row["right"][place] for place in result["kept"])
    hits = [tag in result["labels"] for tag in row["tags"]] or [True]
    return np.mean(hits) if kind == "recall" else all(hits)


def coverage(kind, rows, results):
    return np.array([covered(kind, *pair) for pair in zip(rows, results, strict=True)], float)


ROWS, NEW, POOL = make(300), make(40, 1), make(4000, 2)


@pytest.mark.parametrize(
    ("kind", "randomize"),
    [*((kind, False) for kind in SCORES), *((k, True) for k in [*SCORES][1:])],
)
def test_small_calibrations_keep_the_guarantee_in_each_group(kind, randomize):
    rng, found = np.random.default_rng(0), []
    for seed in range(120):
        rows = [POOL[place] for place in rng.integers(len(POOL), size=100)]
        made = tiltproof.calibrate(
            rows[:40], SCORES[kind], conditions=["g"], alpha=0.2, randomize=randomize, seed=seed
        )
        shares = coverage(kind, rows[40:], made.predict(rows[40:], seed=seed))
        hard = np.array([row["g"] == "hard" for row in rows[40:]])
        found.append([shares[hard].mean(), shares[~hard].mean()])
    mean, error = np.mean(found, axis=0), np.std(found, axis=0) / len(found) ** 0.5
    assert (mean > 0.8 - 3 * error).all()
    assert (mean < (0.8 + 3 * error if randomize else 0.9)).all()


def test_recall_has_the_cutoff_of_its_definition():
    items = [
        (1 - row["chances"][TAGS.index(tag)], 1 / len(row["tags"]))
        for row in ROWS
        for tag in row["tags"]
    ]
    safe = [c for c, _ in items if sum(w for s, w in items if s > c) + 1 <= 0.1 * (len(ROWS) + 1)]
    assert tiltproof.calibrate(ROWS, RECALL).predict(NEW)[0]["cutoff"] == pytest.approx(min(safe))


@pytest.mark.parametrize(
    ("topic", "alpha", "cutoff"),
    [("factscore", 0.15, 4.89988), ("nq", 0.1, 3.99914), ("MATH", 0.15, -1.99921)],
)
def test_claims_have_the_cutoffs_of_mohri_and_hashimoto(topic, alpha, cutoff):
    rows = [json.loads(line) for line in data_file("claims.jsonl").read_text().splitlines()]
    rows = [row for row in rows if row["topic"] == topic]
    score = {"type": "claims", "confidence": "confidence", "correct": "correct"}
    made = tiltproof.calibrate(rows, score, alpha=alpha)
    assert made.predict(rows)[0]["cutoff"] == cutoff
    above = np.concatenate([row["confidence"] for row in rows]) > cutoff
    assert made.set_sizes()["kept_share"] == pytest.approx(above.mean())


def test_more_errors_allowed_keep_more_claims():
    made = tiltproof.calibrate(ROWS, CLAIMS | {"max_errors": 1})
    seconds = [sorted(s for s, r in zip(x["sure"], x["right"], strict=True) if not r) for x in ROWS]
    scores = sorted(each[-2] if len(each) > 1 else -99 for each in seconds)
    assert made.predict(NEW)[0]["cutoff"] == scores[270]
    lenient = tiltproof.calibrate(ROWS, CLAIMS | {"max_errors": 5})
    assert lenient.set_sizes()["kept_share"] == 1 == lenient.coverage()["estimates"][0]["coverage"]


@each_score
def test_estimates_leave_out_whole_rows(kind):
    score, rows = (
        SCORES[kind] | ({"scales": {"price": 100, "mm": 0.01}} if kind == "box" else {}),
        ROWS[:40],
    )
    options = {"conditions": ["g"], "alpha": 0.23}
    left_out = [
        covered(
            kind,
            row,
            tiltproof.calibrate(rows[:at] + rows[at + 1 :], score, **options).predict([row])[0],
        )
        for at, row in enumerate(rows)
    ]
    estimate = tiltproof.calibrate(rows, score, **options).coverage()["estimates"][0]
    assert estimate["coverage"] == pytest.approx(np.mean(left_out))


def cells_of(sets, field):
    if isinstance(sets, list):
        return [each[field] for each in sets]
    return (
        sets[field].to_pylist()
        if hasattr(sets, "schema") and not isinstance(sets, pl.DataFrame)
        else sets[field].to_list()
    )


def files(rows, folder):
    frame = pl.DataFrame(rows)
    frame.write_parquet(folder / "rows.parquet")
    frame.write_ndjson(folder / "rows.jsonl")
    pd.DataFrame(rows).to_csv(folder / "python.csv", index=False)
    frame.to_pandas().to_csv(folder / "numpy.csv", index=False)
    names = ("rows.parquet", "rows.jsonl", "python.csv", "numpy.csv")
    return [frame, frame.to_arrow(), frame.to_pandas(), *(folder / name for name in names)]


@each_score
def test_every_kind_of_table_gives_the_same_sets(kind, client, tmp_path):
    options, field = {"conditions": ["g"], "seed": 0}, FIELDS[kind]
    made = tiltproof.calibrate(ROWS, SCORES[kind], **options)
    rows = [*NEW, NEW[0] | {"g": "unseen"}]
    expected = [each[field] for each in made.predict(rows)]
    for table in files(ROWS, tmp_path):
        again = tiltproof.calibrate(table, SCORES[kind], **options)
        assert [each[field] for each in again.predict(rows)] == expected
    client.calibrate(tmp_path / "rows.parquet", SCORES[kind], name=kind, **options)
    loaded = tiltproof.load(client.export(kind))
    for table in [rows, *files(rows, tmp_path)]:
        for sets in (loaded.predict(table), client.predict(kind, table)):
            assert cells_of(sets, field) == expected
    assert field in client.predict(kind, pd.DataFrame(rows)[:0])

    def ask(accept):
        body = {"calibration": kind, "data": [*rows, {}], "invalid_rows": "skip"}
        url, headers = f"{client.url}/predict-set", {"accept": accept}
        return httpx.post(url, json=body, headers=headers, trust_env=False).content

    cells = [each[field] for each in json.loads(ask("application/json"))["results"]]
    assert (cells[:-2], cells[-1]) == (expected[:-1], None)
    assert pl.read_parquet(ask("application/vnd.apache.parquet"))[field].to_list() == cells
    assert [c and json.loads(c) for c in pl.read_csv(io.BytesIO(ask("text/csv")))[field]] == cells


@pytest.mark.parametrize("length", [0, 1, 3])
def test_lists_of_one_length_are_joined_by_others(length):
    even = [row for row in ROWS if len(row["sure"]) == length]
    grown = tiltproof.calibrate(pl.DataFrame(even), CLAIMS).add_rows(NEW)
    at_once = tiltproof.calibrate(even + NEW, CLAIMS)
    assert tiltproof.load(grown.export()).predict(ROWS) == at_once.predict(ROWS)


@each_score
def test_the_monitor_agrees_with_the_definition(kind, tmp_path):
    made, field = tiltproof.calibrate(ROWS, SCORES[kind], conditions=["g"], seed=0), FIELDS[kind]
    rows = [*NEW, NEW[0] | {"g": "unseen"}]
    sets = made.predict(rows)
    expected = pytest.approx(coverage(kind, rows, sets).mean())
    assert made.report_outcomes([{"g": "easy"}, *rows], invalid_rows="skip")["coverage"] == expected
    rows = [
        row | {"set": s[field], "status": s["status"]} for row, s in zip(rows, sets, strict=True)
    ]
    other = tiltproof.calibrate(ROWS, SCORES[kind], conditions=["g"], alpha=0.5)
    served = {field: "set", "status": "status"}
    for table in [rows, *files(rows, tmp_path)[:-1]]:
        assert other.report_outcomes(table, served=served)["coverage"] == expected
    assert other.monitor()["groups"][0]["coverage"] == expected
    with pytest.raises(tiltproof.TiltproofError, match='Row 0, column "set"'):
        other.report_outcomes([rows[0] | {"set": [77]}], served=served)


@each_score
def test_exploring_finds_the_hard_group(kind):
    made = tiltproof.calibrate(POOL, SCORES[kind], seed=0)
    spots = made.weak_spots()
    assert "hard" in json.dumps(spots["spots"][0]) or "easy" in json.dumps(spots["spots"][0])
    own = {"box": {"price", "mm"}, "claims": {"sure", "right"}}.get(kind, {"tags"})
    assert not own & set(spots["columns"])
    assert made.heatmap("x", "p")["cells"]
    assert made.set_sizes()["mean"] > 0
    assert made.coverage(traffic=[{"g": "hard"}] * 200)["estimates"][-1]["coverage"] < 0.88


@pytest.mark.parametrize(
    "options",
    [
        {"learn": {"columns": ["g", "x"]}},
        {"smooth": {"type": "rbf", "columns": ["x"], "lambda": 0.01}},
        {"adapt": {"time": "t"}},
        {"randomize": True, "conditions": ["g", "x"]},
    ],
    ids=lambda options: next(iter(options)),
)
@each_score
def test_each_pairing_works_or_is_refused(kind, options):
    if kind == "recall" and "learn" not in options:
        with pytest.raises(tiltproof.TiltproofError, match=r"cannot go with recall.*all"):
            tiltproof.calibrate(ROWS, RECALL, **options)
        return
    made = tiltproof.calibrate(POOL[:800], SCORES[kind], seed=0, **options)
    rows = [row | {"t": 80} for row in POOL[800:1400]]
    sets = tiltproof.load(made.export()).predict(rows, seed=0)
    share = coverage(kind, rows, sets).mean()
    assert 0.85 < share < 0.95
    assert made.report_outcomes(rows, seed=0)["coverage"] == pytest.approx(share)


@each_score
def test_levels_are_nested_and_p_values_are_valid(kind, client):
    options, rows = {"conditions": ["g", "x"], "seed": 0}, POOL[:400]
    made = tiltproof.calibrate(ROWS, SCORES[kind], **options)
    found = made.predict(rows, alphas=[0.3, 0.1])
    low, high = (coverage(kind, rows, [each["sets"][at] for each in found]) for at in (0, 1))
    assert (low <= high).all()
    assert (low.mean(), high.mean()) == pytest.approx((0.7, 0.9), abs=0.08)
    client.calibrate(ROWS, SCORES[kind], name=f"nested-{kind}", **options)
    new, levels = [*NEW, NEW[0] | {"g": "unseen"}], {"alphas": [0.3, 0.1]}
    for table in (pd.DataFrame(new), pl.DataFrame(new)):
        both = made.predict(table, **levels), client.predict(f"nested-{kind}", table, **levels)
        ours, served = (cells_of(sets, f"{FIELDS[kind]}_0.1") for sets in both)
        assert ours == served
    if kind == "recall":
        with pytest.raises(tiltproof.TiltproofError, match="controls recall"):
            made.p_value(rows)
    else:
        assert 0.03 < np.mean([each["p_value"] <= 0.1 for each in made.p_value(rows)]) < 0.15


def test_a_boxs_scales_are_fitted_once():
    made = tiltproof.calibrate(ROWS, BOX, seed=0)
    scales = made.describe()["scales"]
    assert 5e3 < scales["price"] / scales["mm"] < 2e4
    later = tiltproof.load(made.export()).add_rows(NEW).recalibrate(["g"]).describe()
    assert (later["scales"], later["rows"]) == (scales, 240 + len(NEW))
    by_row = tiltproof.calibrate(ROWS, BOX | {"scales": {"price": "100 * (1 + x)", "mm": 0.01}})
    near, far = by_row.predict([{"p": 0, "q": 0, "x": x} for x in (0, 1)])
    assert far["bounds"]["price"][1] == pytest.approx(2 * near["bounds"]["price"][1])


def test_a_box_is_smaller_than_splitting_alpha():
    paths = np.random.default_rng(0).normal(size=(4000, 8)).cumsum(axis=1)
    rows = pd.DataFrame(paths, columns=[*"abcdefgh"]).assign(p=0.0)
    box = tiltproof.calibrate(
        rows, {"type": "box", "targets": dict.fromkeys("abcdefgh", "p")}, seed=0
    )
    split = 2 * np.quantile(abs(paths), 1 - 0.1 / 8, axis=0)
    assert box.set_sizes()["mean"] < 0.95 * np.exp(np.log(split).mean())


def test_columns_of_flags_and_named_probabilities_are_the_same_score():
    rows = [
        row
        | {f"is_{tag}": tag in row["tags"] for tag in TAGS}
        | {f"p_{tag}": p for tag, p in zip(TAGS, row["chances"], strict=True)}
        | {"named": [{"label": t, "score": p} for t, p in zip(TAGS, row["chances"], strict=True)]}
        for row in ROWS
    ]
    expected = tiltproof.calibrate(rows, RECALL).predict(rows)
    flags, columns = ({tag: f"{start}_{tag}" for tag in TAGS} for start in ("is", "p"))
    backward = dict(reversed(flags.items()))
    for target, chances in [(backward, columns), (flags, "chances"), ("tags", "named")]:
        score = {"type": "multilabel", "target": target, "probabilities": chances}
        assert tiltproof.load(tiltproof.calibrate(rows, score).export()).predict(rows) == expected


@pytest.mark.parametrize(
    ("kind", "cells", "words"),
    [
        ("recall", {"tags": ["a", "z"]}, '"tags": the label "z" is not among'),
        ("recall", {"tags": None}, '"tags": the value is missing'),
        ("recall", {"tags": "a"}, '"tags": "a" is not a list'),
        ("recall", {"chances": [2, 0, 0, 0]}, '"chances": a probability is not from 0 to 1'),
        ("claims", {"sure": [1, 2], "right": [True]}, '"right": the list has the length 1'),
        ("claims", {"sure": [1, None, 2]}, '"sure": the entry'),
        ("claims", {"sure": [1], "right": ["yes"]}, '"right": the entry "yes"'),
        ("box", {"mm": None}, '"mm": the value is missing'),
    ],
)
def test_errors_name_the_row_and_the_column(kind, cells, words):
    rows = [*ROWS[:7], ROWS[7] | cells, *ROWS[8:]]
    with pytest.raises(tiltproof.TiltproofError, match=f"Row 7, column {words}"):
        tiltproof.calibrate(rows, SCORES[kind])
    assert (
        tiltproof.calibrate(rows, SCORES[kind], invalid_rows="skip").describe()["skipped_rows"] == 1
    )


@pytest.mark.parametrize(
    ("score", "options", "words"),
    [
        (BOX, {"conditions": ["mm > 0"]}, 'cannot use the target "mm"'),
        (BOX, {"smooth": {"type": "ridge", "columns": ["mm"]}}, '"mm" is unknown when predicting'),
        (BOX | {"scales": {"mm": 1}}, {}, '"price" has no scale'),
        (BOX | {"targets": {"mm": "price", "price": "p"}}, {}, "both as the target"),
        (CLAIMS, {"allow_empty": False}, "would break the guarantee"),
        (RECALL, {"by_label": True}, "by_label needs"),
    ],
)
def test_what_cannot_work_is_refused(score, options, words):
    with pytest.raises(tiltproof.TiltproofError, match=words):
        tiltproof.calibrate(ROWS, score, **options)


@pytest.mark.parametrize(
    ("kind", "noun"), [("all", "labels"), ("claims", "claims"), ("box", "targets")]
)
def test_settings_bound_a_request(kind, noun):
    with pytest.raises(InvalidError, match=f"TILTPROOF_MAX_{noun.upper()}"):
        make_plan(Recipe(score=SCORES[kind]), table_from_json(ROWS), "skip", 0, Limits(**{noun: 1}))


@pytest.mark.parametrize(
    ("kind", "state"),
    [
        ("box", {}),
        ("box", {"scales": {"mm": 1}}),
        ("box", {"scales": {"mm": 0, "price": 1}}),
        ("claims", {}),
    ],
)
def test_an_import_checks_what_was_learned(kind, state):
    content = tiltproof.calibrate(ROWS, SCORES[kind]).export()
    with pytest.raises(tiltproof.TiltproofError):
        tiltproof.load(rewritten(content, lambda header: header["learned"].update(score=state)))


@pytest.mark.parametrize(
    ("kind", "flags"),
    [
        (
            "all",
            "--control all --target tags --probabilities chances "
            "--label a --label b --label c --label d",
        ),
        ("claims", "--confidence sure --correct right --max-errors 0"),
        ("box", "--box price=p --box mm=q"),
    ],
)
def test_the_command_takes_each_score(kind, flags, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("TILTPROOF_DATABASE_URL", raising=False)
    pd.DataFrame(ROWS).to_csv("rows.csv", index=False)
    cli(f"calibrate rows.csv --name c --seed 0 {flags}".split(), standalone_mode=False)
    cli(["predict", "rows.csv", "--calibration", "c", "-o", "sets.csv"], standalone_mode=False)
    expected = tiltproof.calibrate(ROWS, SCORES[kind], seed=0).predict(ROWS)
    found = pl.read_csv("sets.csv")[FIELDS[kind]]
    assert [*map(json.loads, found)] == [each[FIELDS[kind]] for each in expected]
