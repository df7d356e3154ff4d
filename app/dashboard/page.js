// The page of one calibration: what it promises, and then a part for each thing that a user asks.

import { get, pathOf, referenceOf } from "./api.js";
import { el } from "./dom.js";
import { actions } from "./panels/actions.js";
import { backtestPanel } from "./panels/backtest.js";
import { batchPanel } from "./panels/batch.js";
import { coveragePanel } from "./panels/coverage.js";
import { decidePanel } from "./panels/decide.js";
import { examplesPanel } from "./panels/examples.js";
import { fanPanel } from "./panels/fan.js";
import { heatmapPanel } from "./panels/heatmap.js";
import { labelsPanel } from "./panels/labels.js";
import { learnedPanel } from "./panels/learned.js";
import { monitorPanel } from "./panels/monitor.js";
import { morePanel } from "./panels/more.js";
import { quantilesPanel } from "./panels/quantiles.js";
import { reliabilityPanel } from "./panels/reliability.js";
import { recordsPanel } from "./panels/records.js";
import { rowPanel } from "./panels/row.js";
import { sizesPanel } from "./panels/sizes.js";
import { spotsPanel } from "./panels/spots.js";
import { summary, warningsPanel } from "./panels/summary.js";
import { tiltPanel } from "./panels/tilt.js";
import { versionsPanel } from "./panels/versions.js";
import { tabs } from "./tabs.js";

export function calibrationPage(calibration) {
  const examples = examplesPanel(calibration);
  /** As `get`, once the picture's rows have come. Work that grows with the rows must not hold that up. */
  const later = (path, query) => examples.loaded.then(() => get(path, query));
  const [sizes, axes] = ["set-sizes", "heatmap-columns"].map((last) => {
    let reply = null; // two panels share it, and ask again after a failure
    return () =>
      (reply ??= later(pathOf(referenceOf(calibration), last)).catch((error) => {
        reply = null;
        throw error;
      }));
  });
  const alarm = el("div", { id: "alarm" });
  const records = recordsPanel(calibration);
  // The monitor loads at once, since its alarm stands above every part.
  const monitor = monitorPanel(calibration, later, { node: alarm, reveal: () => page.open("production") }, records.show);
  const { can, outputs, total } = calibration;
  const overview = () => [
    examples.node,
    labelsPanel(calibration, later),
    backtestPanel(calibration, later),
    coveragePanel(calibration, later),
    sizesPanel(calibration, sizes),
    spotsPanel(calibration, later),
  ];
  const closer = () => [
    tiltPanel(calibration, later, axes),
    heatmapPanel(calibration, axes),
    reliabilityPanel(calibration),
    learnedPanel(calibration),
  ];
  const parts = [
    { id: "overview", label: "Does it hold?", build: overview },
    {
      id: "sets",
      label: outputs[0] === "lower" ? "Get intervals" : "Get sets",
      build: () => [batchPanel(calibration, sizes), !total && rowPanel(calibration, sizes)],
    },
    can.includes("quantiles") && {
      id: "stock",
      label: "How much to stock",
      build: () => [quantilesPanel(calibration), fanPanel(calibration)],
    },
    can.includes("decide") && { id: "act", label: "Which rows to act on", build: () => decidePanel(calibration) },
    { id: "closer", label: "Look closer", build: closer },
    { id: "production", label: "Report outcomes", build: () => [monitor, records.node] },
    { id: "versions", label: "Update", build: () => [versionsPanel(calibration, later), morePanel(calibration)] },
  ];
  const page = tabs(parts.filter(Boolean));
  return [alarm, summary(calibration, actions(calibration)), warningsPanel(calibration), page.node];
}
