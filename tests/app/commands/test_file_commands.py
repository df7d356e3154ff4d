import io
import subprocess
import sys
from types import SimpleNamespace

import orjson
import polars as pl
import pytest

from tests.processes import ROOT, free_port, serving
from tiltproof.app.cli import main
from tiltproof.app.commands.options import Source
from tiltproof.app.commands.remote import Remote
from tiltproof.app.commands.wording import with_flags
from tiltproof.schemas.calibration import CalibrateRequest
from tiltproof.services.errors import TiltproofError

SCORE = ("--target", "y", "--prediction", "guess")
ROWS = pl.DataFrame(
    {
        "y": [n * 37 % 101 / 10 for n in range(200)],
        "guess": [5.0] * 200,
        "status": ["[bold]a\x1b[2J", "b"] * 100,
    }
)


@pytest.fixture(scope="module")
def url(tmp_path_factory):
    folder = tmp_path_factory.mktemp("server")
    database = f"sqlite:///{folder}/server.db"
    with serving(folder / "log", database_url=database, api_keys="secret:write") as api:
        yield str(api.http.base_url)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("TILTPROOF_DATABASE_URL", raising=False)
    monkeypatch.setenv("TILTPROOF_API_KEY", "secret")
    ROWS.write_csv("rows.csv")

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["tiltproof", *arguments])
        with pytest.raises(SystemExit) as stopped:
            main()
        out, err = capsys.readouterr()
        return SimpleNamespace(error=stopped.value.code, out=out, err=err)

    return run


def test_the_database_and_a_server_print_the_same(run, url):
    ROWS.with_columns(guess=pl.Series([None] + [5.0] * 199)).write_csv("gap.csv")
    printed = []
    for command in (
        ("calibrate", "rows.csv", *SCORE, "--condition", "status", "--seed", "1", "--randomize"),
        ("predict", "gap.csv", "-c", "rows", "--seed", "2", "--skip-invalid"),
        ("coverage", "-c", "rows"),
        ("coverage", "-c", "rows", "--traffic", "rows.csv", "--json"),
        ("predict", "gap.csv", "-c", "rows"),
    ):
        local, remote = run(*command), run(*command, "--url", url)
        assert (local.error, local.out) == (remote.error, remote.out)
        printed.append(remote)
    assert not any(each.error for each in printed[:4])
    assert "rows@1 on 200 rows" in printed[0].out
    assert "199 ok, 0 unbounded, 0 empty, 1 invalid" in printed[1].err
    assert pl.read_csv(io.StringIO(printed[1].out)).columns[:4] == [*ROWS.columns, "set_status"]
    assert "[bold]a" in printed[2].out
    assert "\x1b" not in printed[2].out
    assert "use --skip-invalid" in printed[4].error
    assert orjson.loads(run("list", "--json", "--url", url).out)["calibrations"][0]["rows"] == 200
    assert "--api-key" in run("list", "--url", url, "--api-key", "wrong").error


def test_an_interrupt_cancels_the_servers_job(url):
    def interrupt(share):
        raise KeyboardInterrupt

    score = {"type": "absolute", "target": "y", "prediction": "guess"}
    rows = pl.concat([ROWS] * 200).with_row_index("x")
    request = CalibrateRequest(data=None, name="stopped", score=score, conditions=["bins(x, 200)"])
    remote = Remote(url, "secret")
    with pytest.raises(KeyboardInterrupt):
        remote.calibrate(request, Source("rows.csv", rows.write_csv().encode()), interrupt)
    assert "stopped" not in [each.name for each in remote.page(10, 0).calibrations]
    remote.close()


def test_a_server_that_is_down_is_reported():
    remote = Remote(f"http://127.0.0.1:{free_port()}", None)
    with pytest.raises(TiltproofError, match="does not answer"):
        remote.page(1, 0)
    remote.close()


def test_each_kind_of_output_holds_the_split_conformal_interval(run):
    assert not run("calibrate", "rows.csv", *SCORE).error
    cutoff = (ROWS["y"] - 5).abs().sort()[180]
    for kind, read in (("csv", pl.read_csv), ("parquet", pl.read_parquet), ("arrow", pl.read_ipc)):
        assert not run("predict", "rows.csv", "-c", "rows", "-o", f"sets.{kind}").error
        assert read(f"sets.{kind}")["upper"].to_list() == pytest.approx([5 + cutoff] * 200)


@pytest.mark.parametrize(
    ("flags", "kind"),
    [
        ("--score-column y", "raw"),
        ("--target y --prediction guess --side upper --minimum 0", "signed"),
        ("--target y --lower guess --upper guess", "quantile"),
        ("--target kind --probabilities a=p --probabilities b=q", "lac"),
    ],
)
def test_the_flags_tell_the_scores_type(run, flags, kind):
    ROWS.with_columns(kind=pl.lit("a"), p=0.75, q=0.25).write_csv("rows.csv")
    done = run("calibrate", "rows.csv", *flags.split(), "--json")
    assert not done.error
    assert orjson.loads(done.out)["score"]["type"] == kind


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("calibrate rows.csv", "--target with --prediction"),
        ("calibrate rows.csv --prediction guess", "--target is required"),
        ("calibrate rows.csv --score-column y --target y", "takes no --target"),
        ("calibrate rows.csv --score-column y --alpha 2", "--alpha should be"),
        ("calibrate rows.csv --spec {", "--spec is not JSON"),
        ("calibrate absent.csv --score-column y", "cannot be read"),
        ("predict rows.csv -c rows", "There is no database"),
        ("predict rows.csv -c rows -o rows.csv", "is the input file"),
        ("predict rows.csv -c rows -o sets.txt", "must end in"),
        ("list --url localhost", "--url must look like"),
    ],
)
def test_a_mistake_gets_one_message_and_writes_nothing(run, tmp_path, command, message):
    assert message in run(*command.split()).error
    assert [path.name for path in tmp_path.iterdir()] == ["rows.csv"]


def test_listing_creates_no_database(run, tmp_path):
    assert "no calibrations" in run("list").out
    assert not (tmp_path / "tiltproof.db").exists()


def test_cures_name_flags():
    cure = 'Send "file": {"decimal": ","} or {"header_line": 3}, or "file": {"sheet": "Q 1"}.'
    assert with_flags(cure) == "Use --decimal , or --header-line 3, or --sheet 'Q 1'."


def test_the_sample_does_not_replace_other_rows(run, tmp_path):
    assert not run("sample", "demo").error
    assert pl.read_csv("demo/new-flights.csv").height == 1_000
    (tmp_path / "demo/flights.csv").write_text("mine")
    assert "holds other rows" in run("sample", "demo").error


def test_help_and_a_server_need_no_solvers():
    modules = (
        "sys, tiltproof.app.cli, tiltproof.app.commands.remote, tiltproof.services.tables.writing"
    )
    check = f"import {modules}; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", check], cwd=ROOT, timeout=60).returncode == 0
