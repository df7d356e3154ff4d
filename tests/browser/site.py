"""Shorthand for driving the dashboard."""

from urllib.parse import urlencode

import numpy as np
from playwright.sync_api import expect

from tests.api import noisy_rows

KEY, READ_KEY = "write-key-for-browser-tests", "read-key-for-browser-tests"
HOSTILE = ["<img src=x onerror=alert(1)>", "<a href='/'>a</a>", "it's $(echo) `a` \\ &lt;"]
DROP = """(zone, text) => {
    const dataTransfer = new DataTransfer();
    dataTransfer.items.add(new File([text], "next.csv"));
    zone.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true, cancelable: true }));
}"""


def shop_rows(count=4_000):
    """With a second number column, which the heat map needs."""
    return noisy_rows(count) | {"z": np.random.default_rng(1).normal(size=count).tolist()}


class Site:
    def __init__(self, page, url):
        self.page, self.url = page, url
        self.troubles = []
        self.refusals = set()  # statuses that the test provokes, which Chromium logs as errors
        page.on("console", self._logged)
        page.on("pageerror", lambda error: self.troubles.append(str(error)))
        page.on("dialog", lambda dialog: (self.troubles.append(dialog.message), dialog.dismiss()))
        page.on("request", self._requested)

    def open(self, key=KEY, **address):
        if key:
            self.page.add_init_script(f"sessionStorage['tiltproof-key'] ??= '{key}'")
        self.page.goto(f"{self.url}/#{urlencode(address)}")
        return self.page

    def settle(self, charts):
        expect(self.page.locator(".js-plotly-plot .cartesianlayer")).to_have_count(charts)
        expect(self.page.locator("[aria-busy]")).to_have_count(0)

    def tab(self, label):
        self.page.get_by_role("tab", name=label).click()

    def open_every_tab(self, charts):
        """Ends on the first. A chart is drawn only while its tab is open."""
        tabs = self.page.get_by_role("tab")
        expect(tabs.first).to_be_visible()
        for tab in reversed(tabs.all()):
            tab.click()
            expect(self.page.locator("[aria-busy], plotly-chart:empty:visible")).to_have_count(0)
            expect(self.page.locator("[role=alert]:visible")).to_have_count(0)
            assert self.page.evaluate("document.documentElement.scrollWidth <= innerWidth")
        self.settle(charts)

    def enter_key(self, key):
        expect(self.page.get_by_label("Key", exact=True)).to_be_focused()
        self.page.keyboard.insert_text(key)
        self.page.keyboard.press("Enter")

    def trace(self, panel, name):
        """What Plotly was given to draw."""
        traces = self.page.locator(f"#{panel} .js-plotly-plot").evaluate("plot => plot.data")
        return next(each for each in traces if name in (each.get("name"), each.get("type")))

    def _logged(self, message):
        expected = any(str(refusal) in message.text for refusal in self.refusals)
        if message.type == "error" and not (expected and "Failed to load" in message.text):
            self.troubles.append(message.text)

    def _requested(self, request):
        if not request.url.removeprefix("blob:").startswith(f"{self.url}/"):
            self.troubles.append(request.url)
