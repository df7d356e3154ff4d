import { pathOf, referenceOf } from "../api.js";
import { el, folded, hint, load, panel, warnings } from "../dom.js";
import { estimateChart, estimateTable } from "../estimates.js";
import { count, level, percent, plural } from "../format.js";
import { worded } from "../wording.js";

const MOST_IN_CHART = 20;

function finding(labels, { score, by_label, guarantee }) {
  // Among many labels, one or two look low by chance. This allows for their number.
  const doubt = Math.sqrt(2 * Math.log(20 * labels.length));
  const worst = labels.find(
    ({ coverage, target, rows }) =>
      target - coverage > doubt * Math.sqrt((target * (1 - target)) / rows),
  );
  if (labels.every((each) => each.guaranteed))
    return guarantee.kind === "approximate"
      ? hint("Each label is covered at about the target. That is not an exact guarantee.")
      : el("p", { class: "notice good" }, "Each label is guaranteed.");
  if (!worst) return hint("No label is clearly below the target, though none is guaranteed.");
  const cure = { field: "by_label", start: 0, end: 0 };
  return el(
    "p",
    { class: "notice error" },
    `When the true label is “${worst.label}”, the sets hold it only ${percent(worst.coverage)} `,
    `of the time, on ${plural(worst.rows, "row")}. The target is ${level(worst.target)}.`,
    score.type !== "multilabel" && !by_label && ` To mend that, tick ${worded("", [cure])}.`,
  );
}

export function labelsPanel(calibration, later) {
  if (!calibration.can.includes("label_coverage")) return null;
  const body = el("div");
  load(body, async () => {
    const reply = await later(pathOf(referenceOf(calibration), "label-coverage"));
    const { labels } = reply;
    if (!labels.length) return hint("No row has a true label.");
    const estimates = labels.map((each) => ({
      ...each,
      name: String(each.label),
      effective_n: each.rows,
    }));
    return [
      finding(labels, calibration),
      estimateChart(estimates.slice(0, MOST_IN_CHART)),
      labels.length > MOST_IN_CHART &&
        hint(`The chart shows the ${MOST_IN_CHART} lowest of ${count(labels.length)} labels.`),
      folded("Show the numbers", estimateTable(estimates, calibration, "True label")),
      warnings(reply),
    ];
  });
  const purpose = "Sets can meet their target on the common labels alone, and miss a rare one.";
  return panel("labels", "Coverage for each true label", purpose, body);
}
