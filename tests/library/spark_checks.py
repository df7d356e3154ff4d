"""Checks for both kinds of session. Run as a program, it starts a Spark Connect server for them."""

import os
import sys

import numpy as np
import pandas as pd
import pyarrow as pa

import tiltproof

rng = np.random.default_rng(0)


def check_a_null_vector(spark):
    from pyspark.ml.linalg import Vectors

    chance = rng.uniform(size=200)
    rows = {"p": np.c_[chance, 1 - chance], "y": (rng.uniform(size=200) > chance).astype(int)}
    c = tiltproof.calibrate(rows, target="y", probabilities="p", labels=[0, 1])
    vectors = [Vectors.dense([0.99, 0.01]), None, Vectors.sparse(2, {1: 1.0})]
    frame = spark.createDataFrame([(each,) for each in vectors], ["p"])
    sets = tiltproof.spark.predict(c, frame, invalid_rows="skip").collect()
    assert [row.status for row in sets] == ["ok", "invalid", "ok"]
    assert (sets[0].labels, sets[2].labels) == ([0], [1])
    assert [row.p for row in sets] == vectors


def check_timestamps(spark, session, clock):
    """They reach the calibration as instants, on the clock that Spark calls `session`."""
    times = pd.date_range("2024-03-01", periods=480, freq="h", tz="UTC", unit="us")
    local = times.tz_convert(clock).tz_localize(None)
    errors = rng.normal(size=480) * np.where(local.hour >= 18, 10, 1)
    rows = pd.DataFrame({"t": local, "p": 0.0, "y": errors})
    c = tiltproof.calibrate(rows, target="y", prediction="p", conditions="hour(t) >= 18")
    before = spark.conf.get("spark.sql.session.timeZone")
    spark.conf.set("spark.sql.session.timeZone", session)
    try:
        frame = spark.createDataFrame(pa.table({"t": times, "p": np.zeros(480)}))
        sets = tiltproof.spark.predict(c, frame).toArrow().sort_by("t")
    finally:
        spark.conf.set("spark.sql.session.timeZone", before)
    assert sets["upper"].to_pylist() == c.predict(rows)["upper"].tolist()
    assert sets["t"].to_pylist() == times.tolist()


def main(folder):
    from pyspark.sql import SparkSession

    os.environ["SPARK_TESTING"] = "1"  # the server then takes a free port
    settings = {
        "spark.connect.grpc.binding.address": "127.0.0.1",
        "spark.driver.bindAddress": "127.0.0.1",
        "spark.driver.extraJavaOptions": "-XX:TieredStopAtLevel=1",
        "spark.driver.host": "127.0.0.1",
        "spark.sql.warehouse.dir": folder,
        "spark.ui.enabled": False,
    }
    with SparkSession.builder.remote("local[1]").config(map=settings).getOrCreate() as spark:
        assert type(spark).__module__ == "pyspark.sql.connect.session"
        check_a_null_vector(spark)
        check_timestamps(spark, "Asia/Tokyo", "Asia/Tokyo")


if __name__ == "__main__":
    main(sys.argv[1])
