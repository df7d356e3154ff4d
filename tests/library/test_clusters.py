"""`cluster`, clusters that nobody named, `assurance` and `coverage_range`."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import tiltproof
from tests.data import data_file
from tests.library.rows import ABSOLUTE, RECIPES, make_rows

pytestmark = pytest.mark.filterwarnings("ignore::tiltproof.TiltproofWarning")

RAW = {"type": "raw", "column": "y"}
WAGES = {"type": "absolute", "target": "log_wage", "prediction": "predicted"}


def people(count, seed=0, most_visits=8):
    """Each person has a bias of their own, and a trait that gives them away."""
    rng = np.random.default_rng(seed)
    person = np.repeat(np.arange(count), rng.integers(1, most_visits + 1, count))
    rows = len(person)
    return pd.DataFrame(
        {
            "person": person + 1_000 * seed,
            "trait": rng.normal(size=count)[person],
            "site": rng.choice(["a", "b"], count)[person],
            "shift": rng.choice(["day", "night"], rows),
            "p": rng.normal(size=rows).round(3),
        }
    ).assign(y=lambda t: t.p + rng.normal(size=count)[person] + 0.3 * rng.normal(size=rows))


def weighted_cutoff(scores, ids, alpha):
    weights = 1 / ids.map(ids.value_counts()).to_numpy()
    order = np.argsort(scores.to_numpy())
    reached = np.cumsum(weights[order]) >= (1 - alpha) * (ids.nunique() + 1) - 1e-9
    return scores.to_numpy()[order][reached.argmax()] if reached.any() else np.inf


def covered(calibration, rows, target="y"):
    sets = calibration.predict(rows)
    return (sets["lower"] <= rows[target]) & (rows[target] <= sets["upper"])


@pytest.mark.parametrize("alpha", [0.07, 0.1, 0.33])
@pytest.mark.parametrize("group", [None, "site", "shift"])
def test_a_cutoff_is_the_weighted_quantile_of_its_group(group, alpha):
    rows = people(90)
    made = tiltproof.calibrate(
        rows, RAW, cluster="person", alpha=alpha, conditions=[group] if group else []
    )
    for _, part in rows.groupby(group) if group else [(None, rows)]:
        (found,) = made.predict(part[:1].drop(columns="person"))["upper"]
        assert found == pytest.approx(weighted_cutoff(part["y"], part["person"], alpha))
    reply = made.describe()
    assert (reply.clusters, reply.guarantee.kind) == (90, "at_least")
    assert "person" not in reply.inputs


def test_other_levels_and_p_values_count_clusters_too():
    rows = people(60)
    made = tiltproof.calibrate(rows, RAW, cluster="person")
    cutoff = weighted_cutoff(rows["y"], rows["person"], 0.2)
    assert made.predict(rows[:1], alpha=0.2)["upper"].item() == pytest.approx(cutoff)
    assert made.predict(rows[:1], alphas=[0.1, 0.2])["upper_0.2"].item() == pytest.approx(cutoff)
    (smallest,) = made.p_value(pd.DataFrame({"y": [1e6]}))["p_value"]
    assert smallest >= 1 / 61


def test_too_few_clusters_give_unbounded_sets_with_that_reason():
    rows = people(8, most_visits=60)
    made = tiltproof.calibrate(rows, ABSOLUTE, cluster="person")
    (found,) = made.predict(rows[:1].to_dict("records"))
    assert found["status"] == "unbounded"
    assert "8 clusters" in found["reason"]
    assert "needs 9 clusters" in found["reason"]


@pytest.mark.parametrize("recipe", [name for name in RECIPES if "smooth" not in RECIPES[name]])
def test_a_cluster_sent_twice_over_changes_no_set_and_exports_whole(recipe):
    rows = make_rows(200).assign(person=np.arange(200) // 2)
    options = RECIPES[recipe] | {"cluster": "person", "conditions": ["g"], "seed": 0}
    made, new = tiltproof.calibrate(rows, **options), make_rows(8, seed=1)
    sets = made.predict(new, seed=1)
    pd.testing.assert_frame_equal(tiltproof.load(made.export()).predict(new, seed=1), sets)
    assert 0.8 < made.coverage().estimates[0].coverage <= 1
    if recipe in ("absolute", "quantile", "raps"):  # the others draw, or set rows aside
        doubled = pd.concat([rows, rows[rows["person"] < 30]])
        again = tiltproof.calibrate(doubled, **options).predict(new, seed=1)
        pd.testing.assert_frame_equal(
            again.drop(columns="note", errors="ignore"), sets.drop(columns="note", errors="ignore")
        )


@pytest.mark.parametrize("kind", ["tags", "claims", "box"])
def test_scores_of_several_items_take_clusters_and_assurance(kind):
    from tests.browser import kinds

    rows, score, _ = getattr(kinds, kind)()
    count = len(next(iter(rows.values())))
    rows["person"] = [row // 3 for row in range(count)]
    plain = tiltproof.calibrate(rows, score, seed=0).describe()
    careful = tiltproof.calibrate(rows, score, cluster="person", assurance=0.9, seed=0).describe()
    assert careful.expected_coverage > plain.expected_coverage
    assert careful.guarantee.assured == "approximate"


def test_a_number_that_varies_inside_clusters_is_called_approximate():
    made = tiltproof.calibrate(people(90), ABSOLUTE, cluster="person", conditions=["p"])
    assert made.describe().guarantee.kind == "approximate"
    assert "approximate" in made.describe().warning_codes
    assert not any(each.guaranteed for each in made.coverage().estimates)
    constant = tiltproof.calibrate(people(90), ABSOLUTE, cluster="person", conditions=["trait"])
    assert constant.describe().guarantee.kind == "at_least"


def test_intervals_on_coverage_count_clusters():
    rows = people(100, most_visits=30)
    (overall,) = tiltproof.calibrate(rows, ABSOLUTE, cluster="person").coverage().estimates
    assert 100 <= overall["effective_n"] < len(rows) / 3


def test_added_rows_of_a_cluster_that_was_learned_from_do_not_calibrate():
    rows = people(300)
    made = tiltproof.calibrate(rows, ABSOLUTE, cluster="person", learn=True, seed=0)
    before = made.describe()
    assert before["learned"]["learning_rows"] > 0
    later = rows.drop_duplicates("person").assign(y=lambda t: t.y + 0.01)
    after = made.add_rows(later).describe()
    assert after.clusters == before.clusters
    assert after.rows == before.rows + before.clusters


def test_large_clusters_that_are_missed_are_mentioned():
    rows = people(150)
    large = pd.concat([rows[:1].assign(person=-1 - each, y=50.0 + each) for each in range(5)] * 40)
    reply = tiltproof.calibrate(pd.concat([rows, large]), ABSOLUTE, cluster="person").describe()
    assert reply.coverage_by_row < 0.8
    assert "large_clusters_missed" in reply.warning_codes


@pytest.mark.parametrize("cluster", ["person", None])
def test_new_people_are_covered_on_real_wages(cluster):
    table, found = pd.read_csv(data_file("wages.csv.gz")), []
    for seed in range(6):
        ids = np.random.default_rng(seed).permutation(table["person"].unique())[:200]
        chosen = table["person"].isin(ids)
        made = tiltproof.calibrate(table[chosen], WAGES, learn=True, cluster=cluster, seed=seed)
        reply = made.describe()
        assert "person" not in reply.inputs
        assert ("likely_clusters" in reply.warning_codes) == (cluster is None)
        found.append(covered(made, table[~chosen], "log_wage").mean())
    assert np.mean(found) > 0.87


def test_copies_stay_on_one_side_of_learning():
    once, new = people(100, most_visits=1), people(2_000, seed=1, most_visits=1)
    copies = pd.concat([once] * 10).drop(columns="person")
    made = tiltproof.calibrate(copies, ABSOLUTE, learn=True, seed=0)
    low, high = made.describe().coverage_range
    assert "copied_rows" in made.describe().warning_codes
    assert high - low > 0.08
    assert covered(made, new).mean() > 0.8


@pytest.mark.parametrize("assurance", [0.6, 0.9, 0.99])
@pytest.mark.parametrize("sides", [1, 2])
def test_an_assured_cutoff_is_the_smallest_that_is_enough_in_each_group(sides, assurance):
    sizes = {"tiny": 12, "small": 70, "large": 431}
    rng = np.random.default_rng(0)
    rows = pd.DataFrame({"g": np.repeat(list(sizes), list(sizes.values())), "p": 0.0})
    rows["y"] = rng.normal(size=len(rows))
    score = RAW if sides == 1 else ABSOLUTE | {"type": "signed"}
    made = tiltproof.calibrate(rows, score, conditions=["g"], assurance=assurance)
    assert made.describe().guarantee.assured == "exact"
    for name, n in sizes.items():
        k = next(k for k in range(1, n + 2) if stats.binom.cdf(k - 1, n, 0.9) >= assurance)
        scores = [-np.inf, *np.sort(rows["y"][rows["g"] == name]), np.inf]
        outside = (n + 1 - k) // sides
        found = made.predict(pd.DataFrame({"g": [name], "p": [0.0]}))
        assert found["upper"].item() == pytest.approx(scores[n + 1 - outside])
        if sides == 2:
            assert found["lower"].item() == pytest.approx(scores[outside])


def test_an_assurance_for_groups_that_overlap_says_that_it_is_approximate():
    rows = people(400, most_visits=1)
    made = tiltproof.calibrate(rows, ABSOLUTE, conditions=["site", "shift"], assurance=0.9)
    assert "approximate_assurance" in made.describe().warning_codes
    assert all(each.coverage > 0.905 for each in made.coverage().estimates)


def test_the_range_is_that_of_the_cutoffs_rank():
    made = tiltproof.calibrate(people(199, most_visits=1), ABSOLUTE)
    expected = stats.beta.ppf([0.05, 0.95], 180, 20)
    assert made.describe().coverage_range == pytest.approx(expected, abs=1e-3)
    assert "90% on average, and likely between 86.3% and 93.2%" in repr(made)
    assert "at least" not in repr(made) + made._repr_html_()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"cluster": "persn"}, 'no column "persn".*person'),
        ({"cluster": "y"}, "is the target"),
        ({"cluster": "gappy"}, "Row 2.*id is missing"),
        ({"assurance": 90}, "assurance.*such as 0.9"),
        ({"assurance": 0}, "assurance"),
        ({"assurance": 0.9, "randomize": True}, "Remove one of the two"),
        ({"cluster": "person", "adapt": {"time": "p"}}, "long-run rate"),
    ],
)
def test_what_cannot_be_had_is_refused(options, words):
    rows = people(30)
    rows["gappy"] = rows["person"].where(rows.index != 2)
    with pytest.raises(ValueError, match=words):
        tiltproof.calibrate(rows, ABSOLUTE, **options)
