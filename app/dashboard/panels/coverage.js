import { referenceOf } from "../api.js";
import { el, folded, hint, load, panel, warnings } from "../dom.js";
import { estimateChart, estimateTable } from "../estimates.js";
import { exportButton } from "../export.js";
import { count } from "../format.js";

const MOST_IN_CHART = 24;

/** The first estimate, and as many of the others as fit, those worth the most rows first. */
function largest([first, ...others]) {
  const kept = new Set(
    others.toSorted((a, b) => b.effective_n - a.effective_n).slice(0, MOST_IN_CHART - 1),
  );
  return [first, ...others.filter((each) => kept.has(each))];
}

export function groups(estimates, calibration) {
  const shown = largest(estimates);
  return [
    estimateChart(shown),
    shown.length < estimates.length &&
      hint(`The chart shows the ${shown.length} largest of ${count(estimates.length)} groups.`),
    folded("Show the numbers", estimateTable(estimates, calibration)),
  ];
}

export function coveragePanel(calibration, later) {
  const query = { calibration: referenceOf(calibration) };
  const body = el("div");
  load(body, async () => {
    const reply = await later("coverage-estimate", query);
    return [
      groups(reply.estimates, calibration),
      warnings(reply),
      exportButton(`${calibration.name}-coverage`, "coverage-estimate", query),
    ];
  });
  const purpose =
    "How often the sets hold the outcome, with 95% intervals. For comparison, “One margin for all” treats every row alike.";
  return panel("coverage", "Coverage by group", purpose, body);
}
