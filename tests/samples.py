"""Tables such as users bring, each with a model's output."""

import numpy as np
import pandas as pd


def houses(count, seed=0):
    """Wide, with an id and many text columns whose last levels are rare."""
    rng = np.random.default_rng(seed)
    rows = {"Id": np.arange(count) + seed * count, "area": rng.lognormal(7, 0.3, count).round()}
    for place in range(30):
        rows[f"feature {place}"] = [f"kind {n}" for n in rng.geometric(0.6 - place / 100, count)]
        rows[f"count{place}"] = rng.poisson(place + 1, count)
    worth = 150 * rows["area"]
    price = (worth * rng.lognormal(0, 0.12, count)).round(-2)
    return pd.DataFrame(rows | {"SalePrice": price, "estimate": worth})


def churn(count, seed=0, rate=0.15):
    """One probability, which is about the label that comes first in the alphabet."""
    rng = np.random.default_rng(seed)
    risk = rng.beta(1, 1 / rate - 1, count)
    return pd.DataFrame(
        {
            "plan": rng.choice(["basic", "plus"], count),
            "tenure": rng.integers(1, 72, count),
            "status": np.where(rng.random(count) < risk, "left", "stayed"),
            "risk": risk,
        }
    )


def forecasts(days, seed=0):
    rng = np.random.default_rng(seed)
    expected = rng.uniform(50, 150, 3 * days)
    return pd.DataFrame(
        {
            "day": np.repeat(pd.date_range("2024-01-01", periods=days).strftime("%Y-%m-%d"), 3),
            "shop": ["north", "south", "west"] * days,
            "sold": rng.poisson(expected),
            "forecast": expected,
        }
    )
