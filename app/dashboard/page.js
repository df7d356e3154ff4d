// The page of one calibration: the answer first, then the evidence, then what can be done.

import { get, pathOf, referenceOf } from "./api.js";
import { el } from "./dom.js";
import { actions } from "./panels/actions.js";
import { backtestPanel } from "./panels/backtest.js";
import { batchPanel } from "./panels/batch.js";
import { coveragePanel } from "./panels/coverage.js";
import { decidePanel } from "./panels/decide.js";
import { examplesPanel } from "./panels/examples.js";
import { heatmapPanel } from "./panels/heatmap.js";
import { labelsPanel } from "./panels/labels.js";
import { learnedPanel } from "./panels/learned.js";
import { monitorPanel } from "./panels/monitor.js";
import { morePanel } from "./panels/more.js";
import { reliabilityPanel } from "./panels/reliability.js";
import { recordsPanel } from "./panels/records.js";
import { rowPanel } from "./panels/row.js";
import { sizesPanel } from "./panels/sizes.js";
import { spotsPanel } from "./panels/spots.js";
import { summary, warningsPanel } from "./panels/summary.js";
import { tiltPanel } from "./panels/tilt.js";
import { versionsPanel } from "./panels/versions.js";

const MANY_GROUPS = 12;
const groupCount = ({ conditions }) =>
  conditions.reduce((sum, each) => sum + (each.levels?.length ?? 2), 1);

export function calibrationPage(calibration) {
  const examples = examplesPanel(calibration);
  /** As `get`, once the picture is drawn. Work that grows with the rows must not hold that up. */
  const later = (path, query) => examples.drawn.then(() => get(path, query));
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
  return [
    alarm,
    summary(calibration, actions(calibration)),
    examples.node,
    warningsPanel(calibration),
    labelsPanel(calibration, later),
    decidePanel(calibration),
    reliabilityPanel(calibration),
    backtestPanel(calibration, later),
    learnedPanel(calibration),
    el(
      "div",
      { class: `trio ${groupCount(calibration) > MANY_GROUPS ? "many" : "few"}` },
      coveragePanel(calibration, later),
      sizesPanel(calibration, sizes),
      heatmapPanel(calibration, axes),
    ),
    spotsPanel(calibration, later),
    tiltPanel(calibration, later, axes),
    batchPanel(calibration, sizes),
    rowPanel(calibration, sizes),
    monitorPanel(calibration, later, alarm, records.show),
    records.node,
    morePanel(calibration),
    versionsPanel(calibration, later),
  ];
}
