"""Small jobs are answered without compiling, and with the same bits as compiled code gives."""

import os
import subprocess
import sys

import numpy as np
import pytest

from benchmarks.measures.startup import JOB
from tests.solvers.problems import DESIGNS, SCORES, make_case, seeded, with_items
from tiltproof.solvers import interpret, jit
from tiltproof.solvers.decimals import differences
from tiltproof.solvers.linear import fit_linear
from tiltproof.solvers.problem import Problem, Queries
from tiltproof.solvers.rounding import shifted


@pytest.fixture
def start_process(tmp_path, monkeypatch):
    """A function that puts the choice back as a new process finds it. There is no mark at first."""

    def start():
        monkeypatch.setattr(interpret, "_interpreting", True)
        monkeypatch.setattr(interpret, "_spent", 0.0)
        interpret._found_mark.cache_clear()

    monkeypatch.setattr(jit, "cache_folder", lambda module: tmp_path)
    return start


def assert_same_bits(start_process, job):
    compiled = job()
    start_process()
    interpreted = job()
    assert interpret._interpreting
    assert interpret._spent > 0
    assert [each.tobytes() for each in interpreted] == [each.tobytes() for each in compiled]


def everything(problem, queries, start=None):
    fit = fit_linear(problem, start)
    answers = [*fit.cutoffs(queries), fit.fitted(problem.features), *fit.arrays().values()]
    return [np.asarray(each) for each in answers]


@pytest.mark.parametrize("scores", SCORES)
@pytest.mark.parametrize("design", DESIGNS)
def test_both_ways_give_the_same_fit_and_cutoffs(start_process, design, scores):
    case = make_case(seeded("interpret", design, scores), design, scores)
    assert_same_bits(start_process, lambda: everything(*case))


@pytest.mark.parametrize("scores", ["continuous", "counts"])
@pytest.mark.parametrize("design", ["normal", "crossed levels"])
def test_both_ways_agree_on_weighted_rows_and_from_a_start(start_process, design, scores):
    rng = seeded("items", design, scores)
    problem, queries = make_case(rng, design, scores, rows=30)
    problem = with_items(rng, problem, scores)
    near = fit_linear(problem._replace(levels=0.9 * problem.levels))
    assert_same_bits(start_process, lambda: everything(problem, queries, near))


def test_both_ways_agree_on_many_columns(start_process):
    rng = seeded("wide")
    features = np.column_stack([np.ones(305), rng.normal(size=(305, 34))])
    problem = Problem(features[5:], rng.normal(size=300), rng.random(300), np.full(300, 0.8))
    queries = Queries(features[:5], rng.random(5) - 0.2)
    assert_same_bits(start_process, lambda: everything(problem, queries))


def test_both_ways_give_the_same_scores_and_bounds(start_process):
    rng = seeded("bounds")
    edges = [0.0, -0.0, 5e-324, 1e-300, 1e308, -1e308, 1.0, 1e13, np.inf, -np.inf, np.nan]
    pool = np.concatenate([edges * 20, rng.normal(size=200), rng.normal(size=200).round(2)])
    a, b, c = rng.choice(pool, (3, 3000))
    errors = rng.choice([0.0, 1e-15, 1e-11], 3000)

    def job():
        results = differences(a, b), shifted(a, np.abs(b), c, errors)
        return [np.where(np.isnan(each), np.nan, each) for each in results]

    assert_same_bits(start_process, job)


def test_a_large_job_compiles_and_so_do_later_processes(start_process):
    start_process()
    differences(np.ones(2_000_000), np.ones(2_000_000))
    assert interpret._spent == 0
    start_process()
    differences(np.ones(1), np.ones(1))
    assert not interpret._interpreting


def test_many_small_jobs_end_on_compiled_code(start_process, monkeypatch):
    monkeypatch.setattr(interpret, "ALLOWANCE", 0.05)
    start_process()
    for _ in range(10_000):
        differences(np.ones(100), np.ones(100))
    assert interpret._spent > 0
    assert not interpret._interpreting


@pytest.mark.parametrize(("loading", "interprets"), [(0.0, False), (60.0, True)])
def test_only_slow_interpreting_makes_the_next_process_compile(
    start_process, monkeypatch, loading, interprets
):
    monkeypatch.setattr(interpret, "LOADING", loading)
    for _ in range(2):
        start_process()
        differences(np.ones(10_000), np.ones(10_000))
    assert interpret._interpreting == interprets


def test_a_first_small_job_compiles_nothing_and_imports_no_other_solver(tmp_path):
    check = """
import sys
unused = "tiltproof.solvers.kernel", "tiltproof.solvers.lipschitz", "scipy.optimize"
assert not sys.modules.keys() & unused
"""
    settings = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    subprocess.run([sys.executable, "-c", JOB + check], env=settings, check=True)
    assert not list(tmp_path.rglob("*.nbc"))
