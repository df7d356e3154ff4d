"""Follow each page of the manual as a new user would, beside a server started with --demo.

Snippets and `tiltproof` commands run in this process, in the page's order, in a folder that holds
only the sample files.
"""

import os
import re
import runpy
import shutil
import subprocess
import sys
import warnings
from contextlib import chdir, redirect_stdout
from dataclasses import dataclass, field
from functools import cache
from importlib.util import find_spec
from io import StringIO

import orjson
import pytest
from pydantic import TypeAdapter

from tests import manual
from tests.backends import missing
from tests.manual import PAGES, text_of
from tests.processes import ROOT, serving
from tiltproof import TiltproofWarning
from tiltproof.app.cli import cli
from tiltproof.app.settings import Settings
from tiltproof.schemas.scores import ScoreSpec

# MLflow warns of its own type hints as it is imported.
pytestmark = pytest.mark.filterwarnings("ignore:.*Any type hint is inferred as AnyType")

ELSEWHERE = {
    r"pip install": "tests/test_packaging.py",
    r"tiltproof (serve|worker|compile)|docker|umask|echo": "tests/test_deployment.py",
    r"mlflow models serve|curl localhost:5000": "tests/library/test_mlflow.py",
    r"import tiltproof\.spark": "tests/library/test_spark.py",
    r"python -m examples\.reviews": "tests/models/test_reviews.py",
    r"scripts/figures": "tests/test_examples.py",
    r"rule_files:": "tests/faults/test_prometheus.py",
}
"""Snippets that need an install or a process of their own: how each begins, and its test."""

WARNINGS = {
    "docs/guide/audits.md": ["The conditions were changed on the same rows"],
    "docs/guide/classifier.md": ["the sets hold it only"],
    "docs/reference/coverage.md": ["The conditions were changed on the same rows"],
    "docs/reference/forecasting.md": ["issued before the calibration's last outcome"],
    "docs/reference/scores.md": ["set aside to fit the scales"],
}
"""The warnings that a page tells its reader to expect. Any other one fails the page."""


@dataclass
class Visit:
    """What came of following a page."""

    url: str
    names: dict = field(default_factory=dict)
    printed: str = ""
    warned: list = field(default_factory=list)

    def run(self, language, text):
        if language == "sh":
            for words in manual.commands(text.replace("localhost:8000", self.url)):
                if not runs_elsewhere(" ".join(words)):
                    run_command(words)
        elif language == "python":
            if "import mlflow" in text and not find_spec("mlflow"):
                missing("the extra `mlflow`")
            if not runs_elsewhere(text):
                manual.run_python(text, self.names)
        elif not runs_elsewhere(text):
            assert language in ("json", "text"), f"No test runs a block of {language!r}."


def runs_elsewhere(text):
    return any(re.match(start, text) for start in ELSEWHERE)


def run_command(words):
    match words:
        case ["tiltproof", *arguments]:
            assert not cli(arguments, standalone_mode=False), words
        case ["curl", *_]:
            results = manual.run_curl(words).get("results", [])
            assert all(result["status"] == "ok" for result in results), words
        case ["python", "-m", module, *arguments]:
            with pytest.MonkeyPatch.context() as patch:
                patch.setattr(sys, "argv", [module, *arguments])
                runpy.run_path(find_spec(module).origin, run_name="__main__")
        case ["export", assignment]:
            name, _, value = assignment.partition("=")
            assert name.removeprefix("TILTPROOF_").lower() in Settings.model_fields, name
            with pytest.MonkeyPatch.context() as patch:
                patch.setenv("TILTPROOF_REDIS_URL", "redis://host")  # which a queue needs
                patch.setenv(name, value)
                Settings()
        case ["sqlite3", *_]:
            if not shutil.which("sqlite3"):
                missing("sqlite3")
            subprocess.run(words, check=True, timeout=60)
        case [script, *_] if script.startswith("scripts/"):
            assert os.access(ROOT / script, os.X_OK)  # running it would install into .venv
        case _:
            raise AssertionError(f"No test runs {words}. Run it here, or list it in ELSEWHERE.")


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    """The server's folder, with the sample files."""
    folder = tmp_path_factory.mktemp("docs")
    cli(["sample", str(folder)], standalone_mode=False)
    return folder


@pytest.fixture(scope="module")
def api(home):
    with serving(home / "log", "--demo", database_url=f"sqlite:///{home}/tiltproof.db") as api:
        yield api


@pytest.fixture(scope="module")
def follow(api, home, tmp_path_factory):
    """Follows a page once, however many tests look at the result."""
    url = str(api.http.base_url).rstrip("/")

    @cache
    def follow(page):
        folder = home  # the tutorial serves what its commands stored
        if page != "docs/guide/tutorial.md":
            folder = tmp_path_factory.mktemp("page")
            for sample in ("flights.csv", "new-flights.csv"):
                shutil.copy(home / sample, folder)
        visit = Visit(url)
        with (
            chdir(folder),
            pytest.MonkeyPatch.context() as patch,
            redirect_stdout(StringIO()) as output,
            warnings.catch_warnings(record=True) as caught,
        ):
            warnings.simplefilter("always", TiltproofWarning)
            patch.delenv("TILTPROOF_DATABASE_URL", raising=False)
            patch.setenv("TILTPROOF_URL", url)
            for block in manual.blocks(page):
                visit.run(*block)
        if "client" in visit.names:
            visit.names["client"].close()
        visit.printed, visit.warned = output.getvalue(), [str(each.message) for each in caught]
        return visit

    return follow


@pytest.mark.parametrize("page", PAGES)
def test_every_snippet_and_command_runs(follow, page):
    warned, expected = follow(page).warned, WARNINGS.get(page, [])
    assert len(warned) == len(expected), warned
    assert all(words in warning for words, warning in zip(expected, warned, strict=True)), warned


def test_what_is_left_to_other_tests_has_them():
    assert all((ROOT / test).is_file() for test in ELSEWHERE.values())


def test_the_demo_prints_the_readmes_figures(api, home):
    rows = re.findall(r"^\| `(.*)` \| (.*) \| (.*%) \| (.*%) \|$", text_of("README.md"), re.M)
    assert len(rows) == 3
    for row in rows:
        assert re.search(" +".join(map(re.escape, row)), (home / "log").read_text())


@pytest.mark.parametrize("page", ["README.md", "client/README.md", "docs/reference/library.md"])
def test_the_first_examples_give_a_set_for_each_flight(follow, page):
    assert len(follow(page).names["sets"]) == 1000


def test_the_classifiers_page_gives_its_figures(follow):
    page = "docs/guide/classifier.md"
    rows = re.findall(r"^\| `\w+` \| (\d+%) \| (\d+%) \| ([\d.]+) \|$", text_of(page), re.M)
    assert len(rows) == 3
    assert "\n".join(map(" ".join, rows)) in follow(page).printed


def test_the_forecasting_page_gives_its_figures(follow):
    page = "docs/reference/forecasting.md"
    names = follow(page).names
    for side in ("adapted", "frozen"):
        found = names["result"][side]
        assert f"| {side} | {found['coverage']:.1%} | {found['interval_score']:.0f} |" in text_of(
            page
        )
    assert names["reply"]["step"] == 1
    assert (names["sets"].status == "ok").all()
    assert names["sets"].note.isna().all()


def test_the_page_on_stock_gives_its_figures(follow):
    names = follow("docs/guide/stock.md").names
    order, risk = names["order"]["quantile_0.95"].iloc[-1], names["risk"].probability.iloc[-1]
    said = f"It needs {order:.0f} to be 95% sure, and passes 300 with a chance of {risk:.0%}."
    assert said in text_of("docs/guide/stock.md")


def test_the_fan_is_nested_and_few_rows_are_flagged(follow):
    names = follow("docs/reference/levels.md").names
    assert (names["sets"]["upper_0.5"] <= names["sets"]["upper_0.05"]).all()
    assert (names["found"]["p_value"] <= 0.01).mean() < 0.03


def test_the_scores_page_prints_what_it_says(follow):
    assert "['news', 'tech']\n[0, 2]\n" in follow("docs/reference/scores.md").printed


def test_the_scores_in_json_are_valid():
    scores = [
        text for language, text in manual.blocks("docs/reference/scores.md") if language == "json"
    ]
    assert scores
    for line in "".join(scores).splitlines():
        TypeAdapter(ScoreSpec).validate_json(line)


def test_the_apis_tables_and_error_are_the_servers(api):
    *tables, error = [
        text for language, text in manual.blocks("docs/reference/api.md") if language == "json"
    ]
    shapes = [orjson.loads(line) for line in "".join(tables).splitlines()]
    read = [api.http.post("/columns", json={"data": shape}).json() for shape in shapes]
    assert read[0]["rows"] == 2
    assert read == [read[0]] * 3
    request = {"data": {"y": [1, 2, 3, None]}, "score": {"type": "raw", "column": "y"}}
    assert orjson.loads(error).items() <= api.http.post("/calibrate", json=request).json().items()


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!http)(.*?)\)", manual.FENCE.sub("", text_of(page))):
        path, _, anchor = link.partition("#")
        target = (ROOT / page).parent / path if path else ROOT / page
        assert target.exists(), link
        if anchor:
            prose = manual.FENCE.sub("", target.read_text()).lower()
            headings = re.findall(r"^#+ (.*)", prose, re.M)
            anchors = [re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in headings]
            assert anchor in anchors, link


@pytest.mark.parametrize("page", PAGES)
def test_the_files_that_a_page_names_exist(page):
    folders = "app|benchmarks|examples|monitoring|schemas|scripts|services|solvers|src|tests"
    for path in re.findall(rf"`((?:{folders})/[\w./-]*)", text_of(page)):
        assert (ROOT / path).exists(), path


def test_the_manuals_first_page_leads_to_every_page():
    index = text_of("docs/README.md")
    pages = [page.removeprefix("docs/") for page in PAGES[2:] if page != "docs/README.md"]
    assert [page for page in pages if f"]({page}" not in index] == []


def test_the_reference_is_what_the_code_gives():
    """If this fails, run scripts/reference."""
    for path, text in runpy.run_path(str(ROOT / "docs/generate.py"))["pages"]().items():
        assert path.read_text() == text, path.name
