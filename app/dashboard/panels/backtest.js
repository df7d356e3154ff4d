// A backtest: sets that adapt, beside the same calibration left frozen.

import { pathOf, referenceOf } from "../api.js";
import { COLOURS, axis, chart, legend } from "../charts.js";
import { code, el, field, figures, folded, form, load, panel, table, warnings } from "../dom.js";
import { count, groupName, level, number, percent, plural } from "../format.js";
import { warningsOf } from "../wording.js";

const MOST_POINTS = 40;
const SIDES = [
  ["adapted", "Adapting", COLOURS.ours],
  ["frozen", "Frozen", COLOURS.split],
];

/** Neighbouring periods are pooled, since the coverage of a few rows is mostly noise. */
function pooled(periods, side, measure) {
  const size = Math.ceil(periods.length / MOST_POINTS);
  const points = { x: [], y: [] };
  for (let first = 0; first < periods.length; first += size) {
    let [sum, rows] = [0, 0];
    for (const { rows: all, [side]: seen } of periods.slice(first, first + size)) {
      const weight = measure === "width" ? all * (1 - seen.unbounded) : all;
      sum += weight * (seen[measure] ?? 0);
      rows += weight;
    }
    points.x.push(periods[first].time);
    points.y.push(rows ? sum / rows : null);
  }
  return points;
}

function history({ periods, alpha }, measure, title) {
  const traces = SIDES.map(([side, name, color]) => ({
    ...pooled(periods, side, measure),
    name,
    mode: "lines+markers",
    line: { color, width: 2 },
    marker: { size: 4 },
  }));
  const line = { color: COLOURS.ink, dash: "dash", width: 1.2 };
  const target = { type: "line", xref: "paper", x0: 0, x1: 1, y0: 1 - alpha, y1: 1 - alpha, line };
  const shares = measure === "coverage";
  const layout = () => ({
    xaxis: axis("", { showgrid: false, nticks: 4 }),
    yaxis: axis(title, shares ? { tickformat: ".3~%" } : { rangemode: "tozero" }),
    shapes: shares ? [target] : [],
  });
  return chart(`${title} over time, adapting and frozen`, 220, () => ({
    traces,
    layout: layout(),
  }));
}

function groupTable(groups) {
  const row = ({ tilt, rows, adapted, frozen }) => [
    code(groupName(tilt)),
    count(rows),
    percent(adapted.coverage),
    percent(frozen.coverage),
    number(adapted.width),
    number(frozen.width),
  ];
  const headings = ["Group", "Rows", "Adapting", "Frozen", "Size, adapting", "Size, frozen"];
  return table("Backtest by group", headings, groups.map(row));
}

/** The further levels of sets, and the quantiles, in each group. */
function levelTable({ alphas, levels }) {
  const row = (name, target, measure) => ({ tilt, adapted, frozen }) =>
    [name, code(groupName(tilt)), level(target), percent(adapted[measure]), percent(frozen[measure])];
  const rows = [
    ...alphas.map((each) => row("Inside a set", 1 - each.alpha, "coverage")(each)),
    ...levels.map((each) => row("Below a quantile", each.level, "below")(each)),
  ];
  return table("Backtest by level", ["Outcomes", "Group", "Target", "Adapting", "Frozen"], rows);
}

/** The nodes that show a backtest's `reply`, with its warnings. */
export function backtestResult(reply) {
  const { adapted, frozen, rows, alpha, groups } = reply;
  return [
    el(
      "p",
      { class: "verdict" },
      `Replayed on ${plural(rows, "later row")}, sets that adapt held ${percent(adapted.coverage)} `,
      `of the outcomes, and frozen sets ${percent(frozen.coverage)}. The target is ${level(1 - alpha)}.`,
    ),
    figures([
      ["Mean size, adapting", number(adapted.width)],
      ["Mean size, frozen", number(frozen.width)],
      ...(adapted.unbounded ? [["Unbounded or empty, adapting", percent(adapted.unbounded)]] : []),
    ]),
    legend(...SIDES.map(([, name, colour]) => [name, colour, "solid"]), [
      "Target",
      COLOURS.ink,
      "dashed",
    ]),
    el(
      "div",
      { class: "columns" },
      history(reply, "coverage", "Coverage"),
      history(reply, "width", "Mean size"),
    ),
    groups.length > 1 && folded("Show each group", groupTable(groups)),
    reply.alphas.length + reply.levels.length > 0 && folded("Show each level", levelTable(reply)),
    warnings(reply),
  ];
}

export function backtestPanel(calibration, later) {
  if (!calibration.adapt) return null;
  const [start, body] = [el("input", { autocapitalize: "off" }), el("div")];

  function replay() {
    const replayed = async () => {
      const path = pathOf(referenceOf(calibration), "replay");
      const reply = await later(path, { start: start.value.trim() || null });
      start.placeholder = reply.periods[0].time;
      const fresh = warningsOf(reply, calibration.warning_codes);
      return backtestResult({ ...reply, warnings: fresh, warning_cures: [], warning_codes: [] });
    };
    load(body, replayed, "Replaying…");
  }

  replay();
  return panel(
    "backtest",
    "Backtest",
    "Calibrates on the earlier rows, and replays the later ones with a report after each period.",
    body,
    form(replay, field("Backtest from", start), el("button", {}, "Replay")),
  );
}
