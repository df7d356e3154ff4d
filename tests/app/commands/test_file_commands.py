import io
import sqlite3
import subprocess
import sys
from contextlib import closing
from importlib.metadata import version
from pathlib import Path
from types import SimpleNamespace

import orjson
import polars as pl
import pytest
from alembic.command import upgrade
from alembic.config import Config

from tests.processes import ROOT, free_port, serving
from tiltproof.app.cli import main
from tiltproof.app.commands.options import UserFile
from tiltproof.app.commands.remote import Remote
from tiltproof.schemas.calibration import CalibrateRequest
from tiltproof.services.common.errors import ServiceError
from tiltproof.services.operations import OPERATIONS
from tiltproof.services.server.storage.database import MIGRATIONS, Database, newest_revision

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


@pytest.fixture(params=["database", "server"])
def either(request, run, url):
    flags = ("--url", url) if request.param == "server" else ()
    return lambda *arguments: run(*arguments, *flags)


def test_describing_and_deleting_heed_the_version(either):
    for alpha in ("0.1", "0.2"):
        assert not either("calibrate", "rows.csv", *SCORE, "--name", "é 2", "--alpha", alpha).error
    assert "é 2@1 on 200 rows, with the absolute score, for 90%" in either("describe", "é 2@1").out
    assert either("delete", "é 2@2").out == "Deleted é 2@2.\n"
    left = orjson.loads(either("describe", "-c", "é 2", "--json").out)
    assert [each["version"] for each in left["versions"]] == [1]
    assert orjson.loads(either("delete", "é 2", "--json").out) == {"deleted": "é 2"}
    assert "é 2" in either("delete", "é 2").error
    assert "é 2" not in either("list").out


def test_a_planted_weak_spot_is_found(either):
    wide = pl.col("n") % 5 == 0
    rows = pl.concat([ROWS] * 10).with_row_index("n")
    rows = rows.select("guess", y=pl.col("y") + 20 * wide * (pl.col("n") % 3), wide=wide)
    rows.write_csv("planted.csv")
    assert not either("calibrate", "planted.csv", *SCORE).error
    (spot,) = orjson.loads(either("weak-spots", "planted", "--limit", "1", "--json").out)["spots"]
    assert "wide" in spot["tilt"]
    assert spot["coverage"] < 0.75
    assert spot["tilt"] in either("weak-spots", "planted").out


def test_an_export_gives_the_same_sets_on_a_server_and_back(run, url):
    assert not run("calibrate", "rows.csv", *SCORE, "--condition", "status", "--randomize").error
    assert not run("export", "rows").error
    assert "moved@1" in run("import", "rows.tiltproof", "--name", "moved", "--url", url).out
    assert not run("export", "moved@1", "-o", "back.tiltproof", "--url", url).error
    assert orjson.loads(run("import", "back.tiltproof", "--json").out)["name"] == "back"
    first, *others = (
        run("predict", "rows.csv", "--seed", "3", "-c", *where).out
        for where in (["rows"], ["moved", "--url", url], ["back"])
    )
    assert first.count("\n") == 201
    assert others == [first, first]


def test_a_failed_export_or_import_changes_nothing(either):
    assert not either("calibrate", "rows.csv", *SCORE, "--name", "kept").error
    assert not either("export", "kept").error
    whole = Path("kept.tiltproof").read_bytes()
    assert "--output" in either("export", "kept").error
    assert either("export", "absent", "-o", "kept.tiltproof").error
    assert "cannot be written" in either("export", "kept", "-o", ".").error
    assert Path("kept.tiltproof").read_bytes() == whole
    Path("cut.tiltproof").write_bytes(whole[:-9])
    before = either("list").out
    assert either("import", "cut.tiltproof").error
    assert either("import", "kept.tiltproof", "--name", "a?b").error
    assert either("list").out == before


def test_an_export_does_not_replace_the_database(run):
    assert not run("calibrate", "rows.csv", *SCORE).error
    assert "is a database" in run("export", "rows", "-o", "tiltproof.db").error


def test_the_version_is_the_distributions(run):
    assert run("--version").out == f"tiltproof {version('tiltproof')}\n"


def test_listing_upgrades_an_older_database_and_refuses_a_newer_one(run):
    assert not run("calibrate", "rows.csv", *SCORE).error
    with closing(sqlite3.connect("tiltproof.db", isolation_level=None)) as database:
        revision = "SELECT version_num FROM alembic_version"
        assert database.execute(revision).fetchall() == [(newest_revision(),)]
        database.execute("UPDATE alembic_version SET version_num = '9999'")
        assert "newer tiltproof" in run("list").error
    config = Config()
    config.set_main_option("script_location", str(MIGRATIONS))
    Path("tiltproof.db").unlink()
    with closing(Database("sqlite:///tiltproof.db")) as old, old.writing() as connection:
        config.attributes["connection"] = connection
        upgrade(config, "0001")
    assert "no calibrations" in run("list").out
    with closing(sqlite3.connect("tiltproof.db")) as database:
        assert database.execute(revision).fetchall() == [(newest_revision(),)]


SERVER_LIBRARIES = {"alembic", "dramatiq", "httpx", "redis"}
SOLVER_LIBRARIES = {"numba", "polars", "scipy"}


@pytest.mark.parametrize(
    ("arguments", "unused"),
    [
        ("--help", SERVER_LIBRARIES | SOLVER_LIBRARIES),
        ("list", SERVER_LIBRARIES | SOLVER_LIBRARIES),
        ("predict rows.csv -c rows", SERVER_LIBRARIES),
    ],
)
def test_a_command_loads_no_library_that_it_does_not_use(run, arguments, unused):
    assert not run("calibrate", "rows.csv", *SCORE).error
    command = [sys.executable, "-X", "importtime", "-m", "tiltproof", *arguments.split()]
    done = subprocess.run(command, capture_output=True, text=True, check=True, timeout=60)
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in loaded
    assert not loaded & unused


def test_an_interrupt_cancels_the_servers_job(url):
    def interrupt(share):
        raise KeyboardInterrupt

    score = {"type": "absolute", "target": "y", "prediction": "guess"}
    rows = pl.concat([ROWS] * 200).with_row_index("x")
    request = CalibrateRequest(data=None, name="stopped", score=score, conditions=["bins(x, 200)"])
    remote = Remote(url, "secret")
    file = UserFile("rows.csv", rows.write_csv().encode())
    with pytest.raises(KeyboardInterrupt):
        remote.run(OPERATIONS["calibrate"], request, file, None, interrupt)
    assert "stopped" not in [each.name for each in remote.calibrations()]
    remote.close()


def test_a_server_that_is_down_is_reported():
    remote = Remote(f"http://127.0.0.1:{free_port()}", None)
    with pytest.raises(ServiceError, match="does not answer"):
        remote.calibrations()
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
        ("describe", "Name one calibration"),
        ("delete rows -c other", "Name one calibration"),
        ("delete rows", "There is no database"),
        ("export rows", "There is no database"),
        ("import absent.tiltproof", "cannot be read"),
        ("weak-spots rows --alpha 2", "--alpha should be"),
        ("list --url localhost", "--url must look like"),
    ],
)
def test_a_mistake_gets_one_message_and_writes_nothing(run, tmp_path, command, message):
    assert message in run(*command.split()).error
    assert [path.name for path in tmp_path.iterdir()] == ["rows.csv"]


def test_listing_creates_no_database(run, tmp_path):
    assert "no calibrations" in run("list").out
    assert not (tmp_path / "tiltproof.db").exists()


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


def test_a_warning_from_a_server_names_the_flag(run, url, tmp_path):
    text = ROWS.with_columns(place=pl.lit("café")).write_csv()
    (tmp_path / "old.csv").write_bytes(text.encode("cp1252"))
    for command in (("calibrate", "old.csv", *SCORE), ("predict", "old.csv", "-c", "old")):
        assert "--encoding cp1250" in run(*command, "--url", url).err


@pytest.mark.parametrize("remote", [False, True])
def test_a_file_comes_back_as_it_was_saved(run, url, remote):
    flags = ("--url", url) if remote else ()
    ROWS.drop("status").write_csv("bare.csv", include_header=False)
    assert "--names" in run("calibrate", "bare.csv", *SCORE, *flags).error
    assert not run("calibrate", "bare.csv", *SCORE, "--names", "y,guess", *flags).error
    Path("new.csv").write_text("guess;lower;code;day\n1,25;=1+1;007;31.01.2024\n2;<r>a</r>;8;\n")
    predict = ("predict", "new.csv", "-c", "bare", *flags)
    like = run(*predict, "--like-input")
    assert '"lower" is in "set_lower"' in " ".join(like.err.split())
    assert "2 ok" in like.err
    assert like.out.splitlines()[1].startswith("1,25;'=1+1;007;31.01.2024;ok;-3,")
    assert "2 ok" in run(*predict, "-o", "sets.xlsx").err
    sheet = pl.read_excel("sets.xlsx")
    assert sheet.select("guess", "lower", "code").rows() == [
        (1.25, "=1+1", "007"),
        (2, "<r>a</r>", "8"),
    ]
    assert str(sheet["day"][0]) == "2024-01-31"
    plain = pl.read_csv(io.StringIO(run(*predict).out))
    assert sheet["set_lower"].to_list() == pytest.approx(plain["set_lower"].to_list())


def test_outcomes_are_reported_once_and_the_monitor_names_the_fall(either):
    assert not either("calibrate", "rows.csv", *SCORE, "--name", "watched").error
    ROWS.with_row_index("id").with_columns(lo=4, upper=6).write_csv("seen.csv")
    report = ("outcomes", "seen.csv", "-c", "watched", "--id-column", "id", "--served", "lower=lo")
    assert "--served lower=lo --served upper=upper" in either(*report).error
    report += ("--served", "upper", "--observed-at", "2024-03-01")
    assert "Counted 200 outcomes" in either(*report).out
    assert "dropped: 200" in either(*report).out
    shown = either("monitor", "watched", "--check")
    assert shown.error == 3
    assert "since 2024-03-01" in shown.out
    assert "--served" in either(*report[:4], "--observed-at", "2024-03-01").err


def test_a_backtest_prints_and_draws_the_same_here_and_on_a_server(run, url):
    ROWS.with_columns(t=pl.int_range(200) // 2).write_csv("timed.csv")
    asked = "backtest", "timed.csv", *SCORE, "--condition", "status", "--start", "50"
    assert "--time" in run(*asked).error
    assert "--time" in run(*asked, "--series", "status").error
    asked += "--time", "t"
    assert "--start must be" in run(*asked, "--start", "500").error
    assert ".svg" in run(*asked, "--picture", "a.png").error
    here, there = run(*asked, "--picture", "a.svg"), run(*asked, "--picture", "b.svg", "--url", url)
    assert here.out == there.out
    assert "\x1b" not in here.out
    assert Path("a.svg").read_text() == Path("b.svg").read_text()
    reply = orjson.loads(run(*asked, "--json").out)
    assert len(reply["periods"]) == 50
    assert all(f"{each['adapted']['coverage']:.1%}" in here.out for each in reply["groups"])
    assert not Path("tiltproof.db").exists()
    for place in ((), ("--url", url)):
        run("calibrate", "timed.csv", *SCORE, "--time", "t", "--window", "60", *place)
        sets = run("predict", "timed.csv", "-c", "timed", "--json", *place)
        assert orjson.loads(sets.out)["step"] == 0
        assert "timed@1, step 0," in sets.err
        detail = orjson.loads(run("describe", "timed", "--json", *place).out)
        assert detail["adapted"]["window"] == 60
        run("delete", "timed", *place)


def test_levels_and_p_values_have_columns(either):
    assert not either("calibrate", "rows.csv", *SCORE, "--name", "fan").error
    sets = either("predict", "rows.csv", "-c", "fan", "--alphas", "0.1,0.5")
    frame = pl.read_csv(io.StringIO(sets.out))
    assert (frame["upper_0.5"] < frame["upper_0.1"]).all()
    assert "at alpha 0.1, 0.5: 200 ok" in sets.err
    assert "--alphas" in either("predict", "rows.csv", "-c", "fan", "--alphas", "a").error
    assert not either("p-value", "rows.csv", "-c", "fan", "-o", "p.parquet").error
    found = pl.read_parquet("p.parquet").sort((ROWS["y"] - 5).abs())["p_value"]
    assert found.is_sorted(descending=True)
    assert found[-1] < 0.05


def test_list_waits_for_the_database_as_long_as_the_setting_says(run, monkeypatch):
    timeouts = []

    def opened(url, timeout=None):
        timeouts.append(timeout)
        return Database(url)

    Path("tiltproof.db").touch()
    monkeypatch.setenv("TILTPROOF_DATABASE_TIMEOUT_SECONDS", "3")
    monkeypatch.setattr("tiltproof.app.commands.local.Database", opened)
    run("list")
    assert timeouts == [3]


def test_tables_of_examples_and_cells_fit_a_terminal(run):
    run("calibrate", "rows.csv", *SCORE)
    ROWS.with_columns(a=pl.int_range(200) % 17, b=pl.int_range(200) % 23).write_csv("more.csv")
    run("calibrate", "more.csv", *SCORE)
    examples, cells = run("examples", "rows"), run("heatmap", "more", "--x", "a", "--y", "b")
    assert examples.out.split()[:4] == ["set_status", "set_lower", "set_upper", "outcome"]
    assert "effective_n" in cells.out
    assert max(map(len, (examples.out + cells.out).splitlines())) <= 100


@pytest.mark.parametrize("remote", [False, True], ids=["local", "remote"])
def test_the_loop_of_records(run, url, remote):
    def said(line):
        done = run(*line.split(), *(["--url", url] if remote else []))
        assert not done.error, done
        return done.out

    served = ROWS.with_row_index("id").with_columns(pl.col("y") + pl.col("id") / 1000, day=1)
    served.drop("y").write_csv("new.csv")
    served["id", "day", "y"].write_csv("late.csv")
    ids = "-c loop --id-column id --id-column day"
    said("calibrate rows.csv --name loop --target y --prediction guess")
    said("calibrate rows.csv --name loop --target y --prediction guess --no-publish")
    said(f"predict new.csv {ids} --record")
    assert "Would count 200" in said(f"outcomes late.csv {ids} --recorded --dry-run")
    assert "Rows with a record: 200" in said(f"outcomes late.csv {ids} --recorded")
    assert '"y": 3.701' in said("records loop --id [1,1]")
    assert "expected traffic" in said("coverage -c loop --traffic recorded")
    assert "weak spot" in said("weak-spots loop --on recorded").lower()
    assert "On 200 settled records" in said("compare loop --version 1 --version 2")
    assert "loop@3 on 200 rows" in said("add-rows -c loop --recorded --replace --no-publish")
    assert "The name means version 1" in said("describe loop")
    assert "loop now means loop@3" in said("publish loop --version 3")
    assert "possible" in said("reports loop")
    assert "Took back the 200" in said("undo-report loop --report 1")
    assert "erased: 1" in said("erase-records loop --id [1,1]")
