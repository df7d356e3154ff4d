"""Follow the manual as a new user would, beside a server that was started with --demo."""

import re
import shlex
import subprocess
import sys

import orjson
import pytest

from tests.processes import ROOT, environment, serving
from tiltproof.app.cli import cli

PAGES = [
    "docs/api.md",
    "docs/levels.md",
    "README.md",
    "docs/tutorial.md",
    "docs/files.md",
    "docs/command-line.md",
]
MANUAL = [ROOT / "README.md", ROOT / "client/README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text(), re.M | re.S)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("docs")


@pytest.fixture(scope="module")
def url(folder):
    with serving(folder / "log", "--demo", database_url=f"sqlite:///{folder}/tiltproof.db") as api:
        yield str(api.http.base_url).rstrip("/")


@pytest.fixture(autouse=True)
def in_folder(folder, monkeypatch):
    monkeypatch.chdir(folder)
    monkeypatch.delenv("TILTPROOF_DATABASE_URL", raising=False)


def test_the_demo_prints_the_readmes_figures(url, folder):
    printed = (folder / "log").read_text()
    rows = re.findall(
        r"^\| `(.*)` \| (.*) \| (.*%) \| (.*%) \|$", (ROOT / "README.md").read_text(), re.M
    )
    assert len(rows) == 3
    for row in rows:
        assert re.search(" +".join(map(re.escape, row)), printed)


@pytest.mark.parametrize("page", PAGES)
def test_the_commands_run_as_written(page, url, folder):
    text = "".join(blocks(page, "sh")).replace("\\\n", "")
    commands = re.findall(r"^(?:tiltproof|curl) .*(?:\n +.*)*", text, re.M)
    assert commands
    cli(["sample", "."], standalone_mode=False)
    for command in commands:
        program, *arguments = shlex.split(command.replace("localhost:8000", url))
        if program == "tiltproof":
            assert not cli(arguments, standalone_mode=False), command
            continue
        curl = ["curl", "--silent", "--fail", "--noproxy", "*", *arguments]
        reply = orjson.loads(subprocess.check_output(curl, timeout=60))
        assert all(result["status"] == "ok" for result in reply.get("results", []))


def test_the_clients_example_runs(url):
    cli(["sample", "."], standalone_mode=False)
    code = blocks("client/README.md", "python")[0] + "print(len(sets.lower.dropna()))"
    settings = environment(url=url) | {"PYTHONPATH": str(ROOT / "client")}
    assert subprocess.check_output([sys.executable, "-c", code], env=settings).strip() == b"1000"


@pytest.mark.parametrize("page", ["README.md", "docs/library.md"])
def test_the_librarys_examples_run(page):
    cli(["sample", "."], standalone_mode=False)
    exec(blocks(page, "python")[0], names := {})  # noqa: S102
    assert len(names["sets"]) == 1000


@pytest.mark.filterwarnings("ignore:.* issued before the calibration's last outcome")
def test_the_forecasting_tutorial_runs_and_gives_its_figures():
    page, names = "docs/forecasting.md", {}
    exec("".join(blocks(page, "python")), names)  # noqa: S102
    for side in ("adapted", "frozen"):
        found = names["result"][side]
        row = f"| {side} | {found['coverage']:.1%} | {found['interval_score']:.0f} |"
        assert row in (ROOT / page).read_text()
    assert names["reply"]["step"] == 1
    assert (names["sets"].status == "ok").all()
    assert names["sets"].note.isna().all()
    for command in "".join(blocks(page, "sh")).replace("\\\n", "").splitlines():
        assert not cli(shlex.split(command)[1:], standalone_mode=False), command


def test_the_examples_of_levels_and_p_values_run():
    cli(["sample", "."], standalone_mode=False)
    exec("".join(blocks("docs/levels.md", "python")), names := {})  # noqa: S102
    assert (names["sets"]["upper_0.5"] <= names["sets"]["upper_0.05"]).all()
    assert (names["found"]["p_value"] <= 0.01).mean() < 0.03


@pytest.mark.parametrize("page", MANUAL, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!http)(.*?)\)", page.read_text()):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        assert target.exists(), link
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in headings]
