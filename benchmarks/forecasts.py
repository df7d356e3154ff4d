"""Forecasts in order of time, each as a table with `time`, `y` and `predicted`.

The folder of `--data` may hold French electricity prices (Zaffran et al., 2022), the COVID-19
Forecast Hub's ensemble, and the forecast errors of Areces, Mohri, Hashimoto and Duchi.
"""

from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd

from benchmarks.tables import data_file, packaged
from tiltproof.services.tables.flights import YEAR, load_flights

HORIZON = "category(ahead)"


class Forecasts(NamedTuple):
    rows: pd.DataFrame
    """With `series`, `issued` and `ahead` where it has those."""
    early: int
    """The periods that calibrate."""
    conditions: tuple[str, ...] = ()


def targeted() -> Iterator[tuple[str, list[Forecasts]]]:
    flights = load_flights().held_out.to_pandas().rename(columns={"delay": "y"})
    flights["time"] = pd.to_datetime(flights[["month", "day"]].assign(year=YEAR))
    yield "flights", [Forecasts(flights, 31, ("carrier", "origin", "hour >= 17"))]
    if path := data_file("electricity.csv.gz"):
        hours = pd.read_csv(path, parse_dates=["time"]).rename(columns={"price": "y"})
        days = hours.assign(time=hours.time.dt.floor("D"), series=hours.hour)
        yield "electricity as 24 daily series", [Forecasts(days, 100, ("category(hour)",))]
        yield "electricity as one hourly series", [Forecasts(hours, 2_400, ("category(hour)",))]
    if path := data_file("covid_deaths.csv.gz"):
        weeks = pd.read_csv(path, parse_dates=["time", "issued"])
        weeks = weeks.rename(columns={"deaths": "y", "state": "series"})
        weeks["ahead"] = (weeks.time - weeks.issued).dt.days // 7 + 1
        yield "covid_deaths", [Forecasts(weeks, 8, (HORIZON,))]
    if path := data_file("forecast_errors.csv.gz"):
        errors = pd.read_csv(path).rename(columns={"step": "time", "score": "y"})
        each = (rows[["time", "y"]].assign(predicted=0.0) for _, rows in errors.groupby("series"))
        yield "forecast_errors", [Forecasts(rows, 200) for rows in each]


def others() -> Iterator[tuple[str, list[Forecasts]]]:
    """Monthly and daily series, with naive forecasts."""
    for name, column, first, step, season, horizons, early in (
        ("datasets/AirPassengers", "value", "1949", "MS", 12, 1, 36),
        ("ggplot2/economics", "unemploy", "1967-07", "MS", 0, 3, 60),
        ("ggplot2/txhousing", "sales", "2000", "MS", 12, 3, 24),
        ("mosaicData/Births", "births", "1969", "D", 7, 1, 100),
        ("datasets/EuStockMarkets", "DAX", "1991-07", "B", 0, 1, 100),
    ):
        table = packaged(name)
        table = table.assign(y=table[column], series=table.get("city", ""))[["series", "y"]]
        table = table.groupby("series").head(2_000)
        periods, past = table.groupby("series").cumcount(), table.groupby("series").y
        table["time"] = pd.date_range(first, periods=periods.max() + 1, freq=step)[periods]
        parts = [
            table.assign(
                ahead=ahead,
                issued=table.groupby("series").time.shift(ahead),
                predicted=past.shift(ahead) + past.shift(season) - past.shift(season + ahead)
                if season
                else past.shift(ahead),
            ).dropna()
            for ahead in range(1, horizons + 1)
        ]
        conditions = (HORIZON,) if horizons > 1 else ()
        yield name.split("/")[1], [Forecasts(pd.concat(parts), early, conditions)]
