// Estimates of coverage, as a verdict, a table and a chart.

import { COLOURS, axis, chart, legend, plain } from "./charts.js";
import { badge, code, table } from "./dom.js";
import { count, groupName, level, percent, shorten, span } from "./format.js";

/** The service warns below this effective sample size. */
export const FEW_ROWS = 30;
const MOST_IN_TABLE = 500;

/** An estimate for a label has a `name`, and one for a tilt has none. */
const nameOf = ({ name, tilt }) => name ?? groupName(tilt);

/** A calibration whose guarantee is approximate has no more than that for its own groups. */
export function verdict(estimate, { guarantee }) {
  if (estimate.guaranteed)
    return guarantee.kind === "approximate" ? badge("Holds approximately") : badge("Guaranteed", "good");
  if (estimate.effective_n < FEW_ROWS) return badge("Too few rows to tell", "warning");
  if (estimate.high < estimate.target) return badge("Below target", "bad");
  return badge("Estimated, not guaranteed");
}

export function estimateTable(estimates, calibration, subject = "Group") {
  const row = (each) => [
    code(nameOf(each)),
    percent(each.coverage),
    span(each),
    percent(each.split_coverage),
    level(each.target),
    count(each.effective_n),
    verdict(each, calibration),
  ];
  const headings = [
    subject,
    "Coverage",
    "95% interval",
    "One margin for all",
    "Target",
    "Effective rows",
    "Status",
  ];
  return [
    table("Estimates of coverage", headings, estimates.slice(0, MOST_IN_TABLE).map(row)),
    estimates.length > MOST_IN_TABLE &&
      `These are the first ${MOST_IN_TABLE} of ${count(estimates.length)}.`,
  ];
}

export function describe(estimate) {
  return [
    `Coverage ${percent(estimate.coverage)} (${span(estimate)})`,
    `One margin for all ${percent(estimate.split_coverage)}`,
    `Effective rows ${count(estimate.effective_n)}`,
  ].join("<br>");
}

/** Holds every dot. The interval of a tiny group may run off the edge, so as not to squash the rest. */
function rangeOf(estimates) {
  const trusted = estimates.filter((each) => each.effective_n >= FEW_ROWS);
  const values = [
    ...estimates.flatMap((each) => [each.coverage, each.split_coverage, each.target]),
    ...(trusted.length ? trusted : estimates).flatMap((each) => [each.low, each.high]),
  ];
  const [low, high] = [Math.min(...values), Math.max(...values)];
  const margin = Math.max(0.05 * (high - low), 0.002);
  return [low - margin, high + margin];
}

export function estimateChart(estimates) {
  const column = (name) => estimates.map((each) => each[name]);
  const y = estimates.map((_, place) => place);
  const hovertext = estimates.map(
    (each) => `<b>${plain(shorten(nameOf(each), 60))}</b><br>${describe(each)}`,
  );
  const dots = { y, mode: "markers", hoverinfo: "text", hovertext };
  const figure = (width) => ({
    traces: [
      {
        name: "Target",
        x: column("target").flatMap((target) => [target, target]),
        y: y.flatMap((place) => [place - 0.5, place + 0.5]),
        mode: "lines",
        line: { color: COLOURS.ink, width: 1.2, dash: "dash" },
        hoverinfo: "skip",
      },
      {
        ...dots,
        name: "One margin for all",
        x: column("split_coverage"),
        marker: { color: COLOURS.split, size: 10, symbol: "diamond" },
      },
      {
        ...dots,
        name: "tiltproof",
        x: column("coverage"),
        marker: { color: COLOURS.ours, size: 9 },
        error_x: {
          array: estimates.map((each) => each.high - each.coverage),
          arrayminus: estimates.map((each) => each.coverage - each.low),
          color: COLOURS.ours,
          thickness: 1.5,
          width: 3,
        },
      },
    ],
    layout: {
      xaxis: axis("Coverage", {
        tickformat: ".3~%",
        range: rangeOf(estimates),
        nticks: width < 420 ? 4 : 0,
      }),
      yaxis: axis("", {
        tickvals: y,
        ticktext: estimates.map((each) =>
          plain(shorten(nameOf(each), Math.floor(Math.min(width, 900) / 15))),
        ),
        ticklabelstandoff: 8,
        range: [y.length - 0.5, -0.5],
      }),
    },
  });
  const description =
    "Coverage of each group with its 95% interval, beside one margin for all and the target";
  return [
    legend(
      ["tiltproof", COLOURS.ours, "dot"],
      ["One margin for all", COLOURS.split, "diamond"],
      ["Target", COLOURS.ink, "dashed"],
    ),
    chart(description, 70 + 22 * Math.max(estimates.length, 4), figure),
  ];
}
