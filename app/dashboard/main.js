// Opens the calibration that the address names, or else the first.

import { recall, remember } from "./address.js";
import { get, pathOf, referenceOf } from "./api.js";
import { el, load } from "./dom.js";
import { askForKey } from "./key.js";
import { batchPanel } from "./panels/batch.js";
import { coveragePanel } from "./panels/coverage.js";
import { createView } from "./panels/create.js";
import { heatmapPanel } from "./panels/heatmap.js";
import { calibrationList, firstPage } from "./panels/list.js";
import { monitorPanel } from "./panels/monitor.js";
import { rowPanel } from "./panels/row.js";
import { sizesPanel } from "./panels/sizes.js";
import { spotsPanel } from "./panels/spots.js";
import { summary } from "./panels/summary.js";
import { tiltPanel } from "./panels/tilt.js";
import { welcome } from "./panels/welcome.js";

const [list, view] = ["list", "view"].map((id) => document.getElementById(id));
const column = (...panels) => el("div", { class: "column" }, panels);
let visits = 0;

function panels(calibration) {
  const sizes = get(pathOf(referenceOf(calibration), "set-sizes"));
  return [
    summary(calibration),
    el(
      "div",
      { class: "columns" },
      column(coveragePanel(calibration), tiltPanel(calibration)),
      column(heatmapPanel(calibration), spotsPanel(calibration)),
    ),
    monitorPanel(calibration),
    el(
      "div",
      { class: "columns" },
      column(sizesPanel(calibration, sizes)),
      column(rowPanel(calibration, sizes)),
    ),
    batchPanel(calibration),
  ];
}

function show() {
  return load(view, async () => {
    const visit = ++visits;
    const page = await firstPage();
    if (visit !== visits) return null;
    const creating = recall("new") != null;
    const reference = creating ? null : recall("calibration") || page.calibrations[0]?.name;
    list.replaceChildren(calibrationList(page, reference?.split("@")[0]));
    document.title = reference ? `${reference} · tiltproof` : "tiltproof";
    if (creating) return createView();
    if (!reference) return welcome();
    remember({ calibration: reference });
    const calibration = await get(pathOf(reference));
    return visit === visits && panels(calibration);
  });
}

addEventListener("hashchange", () => {
  scrollTo(0, 0);
  view.focus({ preventScroll: true });
  show();
});
// A file that misses its mark must not replace the page.
for (const name of ["dragover", "drop"]) {
  addEventListener(name, (event) => {
    if (event.dataTransfer.types.includes("Files")) event.preventDefault();
  });
}
document.getElementById("skip").onclick = () => view.focus();
document.getElementById("key-open").onclick = async () => (await askForKey()) && show();
show();
