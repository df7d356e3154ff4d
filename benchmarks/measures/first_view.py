"""The dashboard's first view of a large calibration, against that of a small one."""

import shutil
import time
from collections.abc import Iterator
from contextlib import closing
from tempfile import TemporaryDirectory

import numpy as np
import polars as pl
from playwright.sync_api import Browser, sync_playwright

from benchmarks.client import HOST, KEY
from benchmarks.report import Row, duration
from benchmarks.servers import serve
from tiltproof.client import Client

SMALL, LARGE = 10_000, 1_000_000
ROUNDS = 3
SCORE = {"type": "absolute", "target": "y", "prediction": "p"}
CONDITIONS = ["region", "x0 > 1"]
PICTURE = "#examples .barlayer .point"
PATIENCE_MS = 300_000


def measure() -> Iterator[Row]:
    """From opening the address until the sentence and the picture of sets are drawn."""
    names = [f"{rows}-{turn}" for turn in range(ROUNDS) for rows in (SMALL, LARGE)]
    with TemporaryDirectory() as folder, sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=["--disable-gpu"]
        )
        settings = {"database_url": f"sqlite:///{folder}/db", "cache_mb": "4096"}
        for when in ("just after calibrating", "after a restart"):
            with serve("tiltproof", "serve", settings=settings, one_core=False) as (port, _):
                url, times = f"http://{HOST}:{port}", []
                for name in names:
                    if when == "just after calibrating":
                        _calibrate(url, name, folder)
                    times.append(_view(browser, url, name))
            small, large = (np.median(times[start::2], axis=0) for start in (0, 1))
            yield Row(
                f"The dashboard's first view of {LARGE:,} rows {when}, against {SMALL:,}",
                duration(large[0]),
                duration(small[0]),
                large[0] / small[0],
                at_most=3,
                note=f"All panels take {duration(large[1])}, against {duration(small[1])}.",
            )


def _calibrate(url: str, name: str, folder: str) -> None:
    count, rng = int(name.partition("-")[0]), np.random.default_rng(0)
    rows = {f"x{place}": rng.normal(size=count) for place in range(6)}
    rows |= {"id": np.arange(count), "region": rng.choice(list("abcdefgh"), count)}
    rows["p"] = rows["x1"] + rows["x2"]
    rows["y"] = rows["p"] + rng.normal(size=count) * np.exp(0.3 * rows["x0"])
    pl.DataFrame(rows).write_parquet(path := f"{folder}/rows.parquet")
    with Client(url, api_key=KEY, progress=False) as client:
        client.calibrate(path, SCORE, name=name, conditions=CONDITIONS)


def _view(browser: Browser, url: str, name: str) -> tuple[float, float]:
    """The seconds to the first view and to the last panel, for a browser that has no cache."""
    with closing(browser.new_page(viewport={"width": 1280, "height": 900})) as page:
        page.set_default_timeout(PATIENCE_MS)
        page.add_init_script(f"sessionStorage['tiltproof-key'] = '{KEY}'")
        start = time.perf_counter()
        page.goto(f"{url}/#calibration={name}", wait_until="commit")
        page.wait_for_function("(picture) => document.querySelector(picture)", arg=PICTURE)
        first = time.perf_counter() - start
        page.wait_for_function("() => !document.querySelector('[aria-busy]')")
        if troubles := page.locator("main [role=alert]").all_inner_texts():
            raise RuntimeError(f"A panel failed: {troubles[0]}")
        return first, time.perf_counter() - start
