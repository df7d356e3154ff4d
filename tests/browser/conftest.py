"""One real server for all the browser tests, and one Chromium for each file of them."""

import os
import shutil

import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright

from tests.api import ABSOLUTE, answer, noisy_rows
from tests.browser.site import HOSTILE, KEY, READ_KEY, Site, shop_rows
from tests.processes import serving

expect.set_options(timeout=30_000)


@pytest.fixture(scope="session")
def chromium_path():
    path = shutil.which("chromium") or shutil.which("google-chrome")
    if path is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("There is no chromium on the PATH.")
    return path


@pytest.fixture(scope="module")
def chromium(chromium_path):
    """Playwright runs an event loop, which must end before tests elsewhere start their own."""
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium_path, args=["--disable-gpu"])


@pytest.fixture(scope="session")
def api(chromium_path, tmp_path_factory):
    folder = tmp_path_factory.mktemp("browser")
    keys = f"{KEY}:write,{READ_KEY}:read"
    database = f"sqlite:///{folder}/test.db"
    with serving(folder / "log", database_url=database, api_keys=keys, job_threads=1) as api:
        api.http.headers["Authorization"] = f"Bearer {KEY}"
        yield api


@pytest.fixture
def shop(api):
    """Conditions on `g` alone, so large `x` is weak. Its outcomes are worse in group b."""
    api.calibrate(shop_rows(), ABSOLUTE, "shop", conditions=["g"], seed=0)
    for day in (1, 2, 3):
        seen = noisy_rows(900, seed=day)
        seen["y"] = [y * (3 if g == "b" else 1) for y, g in zip(seen["y"], seen["g"], strict=True)]
        body = {"data": seen, "observed_at": f"2024-05-0{day}T12:00:00Z"}
        answer(api.http.post("/calibrations/shop/outcomes", json=body))
    return "shop"


@pytest.fixture
def hostile(api):
    """A classifier whose columns, levels and labels are all markup."""
    rng = np.random.default_rng(0)
    chance = rng.uniform(0.4, 0.6, 600)
    rows = {
        "label": [HOSTILE[int(each)] for each in rng.random(600) > chance],
        "p": chance.tolist(),
        "q": (1 - chance).tolist(),
        HOSTILE[0]: rng.choice(HOSTILE, 600).tolist(),
        HOSTILE[1]: rng.normal(size=600).tolist(),
    }
    probabilities = {HOSTILE[0]: "p", HOSTILE[1]: "q"}
    score = {"type": "lac", "target": "label", "probabilities": probabilities}
    api.calibrate(rows, score, "odd name.é", conditions=[HOSTILE[0]], seed=0)
    answer(api.http.post("/calibrations/odd name.é/outcomes", json={"data": rows}))
    return "odd name.é"


@pytest.fixture
def site(chromium, api):
    """Fails its test on a script error, a breach of the policy, or a request to another host."""
    with chromium.new_context(viewport={"width": 1280, "height": 900}) as context:
        site = Site(context.new_page(), str(api.http.base_url).rstrip("/"))
        yield site
    assert site.troubles == []
