import gc
import os
import subprocess
import sys
from importlib.util import find_spec

import numpy as np
import pyarrow as pa
import pytest

import tiltproof
from tests import manual
from tests.backends import missing, need_java
from tests.library.spark_checks import check_a_null_vector, check_timestamps
from tests.processes import ROOT

pytestmark = pytest.mark.filterwarnings("ignore:PySpark does not yet fully support pandas")

rng = np.random.default_rng(0)
p, chance = rng.normal(size=200), rng.uniform(size=200)
ROWS = pa.table(
    {
        "id": np.arange(200) + 2**60,
        "g": rng.choice(["a", "b"], 200),
        "model.p": p,
        "y": p + rng.normal(size=200),
        "lower": p - 1,
        "Upper": p + 1,
        "chances": np.c_[chance, 1 - chance].tolist(),
        "label": np.where(rng.uniform(size=200) < chance, "cat", "dog"),
        "digit": rng.integers(2, size=200),
    }
)
ABSOLUTE = {"type": "absolute", "target": "y", "prediction": "model.p"}
LABELS = {"target": "label", "probabilities": "chances", "labels": ["cat", "dog"]}


@pytest.fixture(scope="module")
def spark(tmp_path_factory):
    if not find_spec("pyspark"):
        missing("the extra `spark`")
    need_java()
    from pyspark.sql import SparkSession

    settings = {
        "spark.driver.bindAddress": "127.0.0.1",
        "spark.driver.extraJavaOptions": "-XX:TieredStopAtLevel=1",
        "spark.driver.host": "127.0.0.1",
        "spark.sql.execution.arrow.maxRecordsPerBatch": 64,
        "spark.sql.warehouse.dir": str(tmp_path_factory.mktemp("spark")),
        "spark.ui.enabled": False,
    }
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PYSPARK_PYTHON", sys.executable)
        patch.setenv("SPARK_LOCAL_IP", "127.0.0.1")
        with SparkSession.builder.master("local[1]").config(map=settings).getOrCreate() as session:
            yield session
    gc.collect()


@pytest.fixture(scope="module")
def frame(spark):
    return spark.createDataFrame(ROWS)


def assert_same(sets, expected):
    found = sets.toArrow().sort_by("id")
    assert found.select(ROWS.column_names).to_pydict() == ROWS.to_pydict()
    fields = [name for name in expected.column_names if name != "id"]
    for name, field in zip(found.column_names[ROWS.num_columns :], fields, strict=True):
        np.testing.assert_equal(found[name].to_pylist(), expected[field].to_pylist(), name)


@pytest.mark.parametrize(
    "score",
    [
        ABSOLUTE,
        ABSOLUTE | {"type": "signed"},
        {"type": "raw", "column": "y"},
        {"type": "quantile", "target": "y", "lower": "lower", "upper": "Upper"},
        LABELS | {"type": "lac"},
        LABELS | {"type": "aps"},
        LABELS | {"type": "raps", "target": "digit", "labels": [0, 1]},
    ],
    ids=lambda score: score["type"],
)
def test_every_score_gives_the_librarys_sets(frame, score):
    c = tiltproof.calibrate(ROWS, score)
    assert_same(tiltproof.spark.predict(c, frame, alpha=0.2), c.predict(ROWS, alpha=0.2))


def test_seeded_sets_do_not_depend_on_the_partitions(frame):
    c = tiltproof.calibrate(ROWS, ABSOLUTE, conditions="g", randomize=True)
    expected = c.predict(ROWS, seed=1, id_column="id")
    assert expected["upper"] != c.predict(ROWS, seed=2, id_column="id")["upper"]
    for parts in frame.repartition(3), frame.repartition(4, "g"):  # two groups leave parts empty
        sets = tiltproof.spark.predict(c, parts, seed=1, id_column="id")
        assert_same(sets, expected)
    assert sets.columns[ROWS.num_columns :][:3] == ["set_lower", "set_upper", "status"]
    with pytest.raises(tiltproof.TiltproofError, match="Give id_column"):
        tiltproof.spark.predict(c, frame, seed=1)


def test_spark_mls_vectors_are_read_and_kept(frame):
    from pyspark.ml.functions import array_to_vector

    c = tiltproof.calibrate(ROWS, LABELS | {"type": "lac"})
    vectors = frame.withColumn("chances", array_to_vector("chances"))
    rows = tiltproof.spark.predict(c, vectors).collect()
    assert [row.labels for row in rows] == c.predict(ROWS)["labels"].to_pylist()
    assert [list(row.chances) for row in rows] == ROWS["chances"].to_pylist()


def test_dates_decimals_and_a_rows_own_level_are_read(frame):
    typed = frame.selectExpr(
        "cast(`model.p` as decimal(8, 3)) as `model.p`",
        "y",
        "date_add(date '2024-01-01', int(digit)) as day",
        "float(0.1 + digit / 10) as level",
    )
    rows = typed.toArrow()
    c = tiltproof.calibrate(rows, ABSOLUTE, conditions='day > "2024-01-01"', alpha_column="level")
    assert tiltproof.spark.predict(c, typed).toArrow()["upper"].equals(c.predict(rows)["upper"])


def test_odd_rows_and_frames(frame):
    from pyspark.errors import PythonException

    c = tiltproof.calibrate(ROWS, ABSOLUTE, conditions="g")
    odd = frame.limit(1).selectExpr("g", "double(null) as `model.p`")
    assert tiltproof.spark.predict(c, odd, invalid_rows="skip").first().status == "invalid"
    assert tiltproof.spark.predict(c, frame, alpha=0.001).first().set_upper == np.inf
    assert tiltproof.spark.predict(c, frame.limit(0)).collect() == []
    with pytest.raises(tiltproof.TiltproofError, match='"g"'):
        tiltproof.spark.predict(c, frame.drop("g"))
    with pytest.raises(tiltproof.TiltproofError, match="not a Spark frame"):
        tiltproof.spark.predict(c, ROWS)
    for option in ("include_input", "like_input"):
        with pytest.raises(tiltproof.TiltproofError, match=f"{option} does not apply"):
            tiltproof.spark.predict(c, frame, **{option: True})
    with pytest.raises(PythonException, match="within one batch"):
        tiltproof.spark.predict(c, odd).collect()


def test_levels_and_p_values_are_the_librarys(frame):
    c = tiltproof.calibrate(ROWS, ABSOLUTE, conditions="g")
    sets = tiltproof.spark.predict(c, frame, alphas=[0.5, 0.1])
    assert "upper_0.5" in sets.columns
    assert_same(sets, c.predict(ROWS, alphas=[0.5, 0.1]))
    assert_same(tiltproof.spark.p_value(c, frame), c.p_value(ROWS))


@pytest.mark.filterwarnings("ignore::tiltproof.TiltproofWarning")
@pytest.mark.parametrize("kind", ["claims", "box"])
def test_lists_and_structs_are_typed_columns(spark, kind):
    from tests.library.test_kinds import FIELDS, NEW, SCORES, make
    from tiltproof.spark import predict

    made = tiltproof.calibrate(make(100), SCORES[kind], conditions=["g"])
    rows, field = [*NEW, NEW[0] | {"g": "unseen"}], FIELDS[kind]
    sets = predict(made, spark.createDataFrame(pa.Table.from_pylist(rows))).toArrow()
    assert sets[field].to_pylist() == [each[field] for each in made.predict(rows)]


def test_the_manuals_example_runs(spark, tmp_path):
    rows = {"origin": ROWS["g"], "predicted": ROWS["model.p"], "delay": ROWS["y"]}
    flights = pa.table(rows).to_pandas()
    flights.to_csv(tmp_path / "new-flights.csv", index=False)
    names = {"spark": spark, "flights": flights}
    for words in ("tiltproof.calibrate(", "import tiltproof.spark"):
        code = manual.block_with("docs/reference/integrations.md", words)
        manual.run_python(code.replace("new-flights", str(tmp_path / "new-flights")), names)
    assert names["sets"].where("status == 'ok'").count() == 200


def test_instants_are_read_on_the_calibrations_clock_in_any_session(spark):
    from tiltproof.spark import predict

    instants = 1_704_067_200_000_000 + np.arange(200) * 7 * 3_600_000_000
    rows = ROWS.append_column("t", pa.array(instants, pa.timestamp("us", "America/New_York")))
    made = tiltproof.calibrate(rows, ABSOLUTE, conditions=["hour(t) >= 18"])
    usual = spark.conf.get("spark.sql.session.timeZone")
    spark.conf.set("spark.sql.session.timeZone", "Asia/Tokyo")
    try:
        sets = predict(made, spark.createDataFrame(rows.select(["id", "model.p", "t"])))
        found = [row["upper"] for row in sets.orderBy("id").select("upper").collect()]
    finally:
        spark.conf.set("spark.sql.session.timeZone", usual)
    assert found == made.predict(rows)["upper"].to_pylist()


def test_a_null_vector_is_an_invalid_row(spark):
    check_a_null_vector(spark)


@pytest.mark.parametrize(
    ("session", "clock"), [("Asia/Tokyo", "Asia/Tokyo"), ("GMT+8", "Asia/Singapore")]
)
def test_timestamps_are_instants_in_any_session_zone(spark, session, clock):
    check_timestamps(spark, session, clock)


def test_spark_connect_gives_the_librarys_sets(tmp_path):
    """In a process of its own, since a process has either a classic session or a remote one."""
    if not (find_spec("pyspark") and find_spec("grpc")):
        missing("the extras `spark` and `spark-connect`")
    need_java()
    variables = {"PYSPARK_PYTHON": sys.executable, "SPARK_LOCAL_IP": "127.0.0.1"}
    command = [sys.executable, "-m", "tests.library.spark_checks", str(tmp_path)]
    subprocess.run(command, cwd=ROOT, env=os.environ | variables, check=True, timeout=300)


def test_quantiles_and_chances_run_on_spark_and_totals_are_refused(frame):
    c = tiltproof.calibrate(ROWS, ABSOLUTE)
    for method, options in (("quantiles", {"levels": [0.001, 0.9]}), ("probability", {"above": 1})):
        found = getattr(tiltproof.spark, method)(c, frame, **options)
        assert_same(found, getattr(c, method)(ROWS, **options))
    with pytest.raises(tiltproof.InputError, match="With pivot"):
        tiltproof.spark.predict(c, frame, pivot={"names": "g", "values": "lower"})
    pairs = ROWS.append_column("pair", [np.arange(200) // 2])
    with pytest.raises(tiltproof.InputError, match="With total"):
        tiltproof.spark.predict(tiltproof.calibrate(pairs, ABSOLUTE, total={"by": ["pair"]}), frame)
