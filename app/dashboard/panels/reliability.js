// How often a classifier's probabilities come true, before and after calibrating.

import { get, pathOf, referenceOf } from "../api.js";
import { el, hint, load, onDemand, panel } from "../dom.js";
import { groupLegend, groupLines } from "../group_lines.js";

const STAGES = { before: "Stated by the model", after: "Stated after calibrating" };
const DIAGONAL = { x0: 0, y0: 0, x1: 1, y1: 1 };

export function reliabilityPanel(calibration) {
  if (!calibration.can.includes("probability") || calibration.outputs[0] !== "labels") return null;
  const body = el("div");
  async function charts() {
    const { label, bins } = await get(pathOf(referenceOf(calibration), "reliability"));
    const picture = ([stage, title]) =>
      groupLines(title, bins.filter((each) => each.stage === stage), ["stated", title], ["observed", "Came true"], DIAGONAL);
    return [
      hint(`These are the probabilities of ${label == null ? "the likeliest label" : `“${label}”`}. True ones lie on the dashed line.`),
      groupLegend(bins),
      el("div", { class: "halves" }, Object.entries(STAGES).map(picture)),
    ];
  }
  const fold = onDemand("Show before and after", () => {
    load(body, charts);
    return body;
  });
  return panel("reliability", "Can the probabilities be believed?", "“Get sets” can also give calibrated ones.", fold);
}
