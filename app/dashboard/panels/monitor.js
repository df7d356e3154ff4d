import { pathOf, referenceOf } from "../api.js";
import { COLOURS, axis, chart, legend, plain } from "../charts.js";
import {
  badge,
  button,
  code,
  controls,
  el,
  field,
  fill,
  folded,
  hint,
  load,
  panel,
  prose,
  select,
  table,
  warnings,
} from "../dom.js";
import { exportButton } from "../export.js";
import { count, groupName, level, number, percent, plural, shorten, span } from "../format.js";
import { needs } from "./batch.js";
import { outcomesForm } from "./outcomes.js";
import { reportList } from "./reports.js";

const PERIODS = [
  ["", "Auto"],
  ["hour", "Hour"],
  ["day", "Day"],
  ["week", "Week"],
  ["month", "Month"],
];
const MOST_LISTED = 500;
const MILLISECONDS = { hour: 36e5, day: 24 * 36e5, week: 7 * 24 * 36e5, month: 30 * 24 * 36e5 };
const RECALIBRATE =
  "To mend it, open “Update”, put recent rows in “Add rows” and set “Keep only the latest rows”. For forecasts, tick “Adapt over time” in a new calibration.";
const KEEP_REPORTING = "The sets move only when you report outcomes, so report them as they come.";

/** Left to itself, Plotly spans a lone period with an axis of two milliseconds. */
function lonePeriod({ series }, period) {
  if (series.length !== 1) return {};
  const at = (steps) => new Date(Date.parse(series[0].start) + steps * MILLISECONDS[period]).toISOString();
  return { range: [at(-3), at(3)] };
}

function history(group, overall, period) {
  const line = ({ tilt, series }, color) => ({
    name: plain(tilt),
    x: series.map((point) => point.start),
    y: series.map((point) => point.coverage),
    mode: "lines+markers",
    line: { color, width: 2 },
    marker: { size: series.length > 1 ? 5 : 10 },
    hoverinfo: "x+text",
    hovertext: series.map(
      (point) =>
        `${percent(point.coverage)} of ${plural(point.rows, "outcome")}<br>Mean size ${number(point.mean_size)}`,
    ),
  });
  const rule = (y, color, dash) => ({
    type: "line",
    xref: "paper",
    x0: 0,
    x1: 1,
    y0: y,
    y1: y,
    line: { color, dash, width: 1.2 },
  });
  const drawn = [
    ...(group === overall ? [] : [[overall, COLOURS.faint]]),
    [group, group.alarm ? COLOURS.bad : COLOURS.ours],
  ];
  const traces = drawn.map((each) => line(...each));
  const layout = (width) => ({
    xaxis: axis(`Start of the ${period}, UTC`, {
      type: "date",
      nticks: width < 420 ? 3 : 0,
      showgrid: false,
      ...lonePeriod(overall, period),
    }),
    yaxis: axis("Realised coverage", { tickformat: ".3~%" }),
    shapes: [rule(group.target, COLOURS.ink, "dash"), rule(group.threshold, COLOURS.bad, "dot")],
  });
  return [
    legend(
      ...drawn.map(([{ tilt }, colour]) => [shorten(groupName(tilt), 60), colour, "solid"]),
      ["Target", COLOURS.ink, "dashed"],
      ["Alarm threshold", COLOURS.bad, "dotted"],
    ),
    chart(`Realised coverage over time: ${groupName(group.tilt)}`, 320, (width) => ({
      traces,
      layout: layout(width),
    })),
  ];
}

/** Of very many groups, those with the most outcomes. All rows come first, and then the alarms. */
function listed(groups) {
  if (groups.length <= MOST_LISTED) return groups;
  const [first, ...others] = groups;
  return [first, ...others.sort((a, b) => b.alarm - a.alarm || b.rows - a.rows)].slice(0, MOST_LISTED);
}

function groupTable(groups) {
  const row = (group) => [
    code(groupName(group.tilt)),
    group.alarm ? badge("Alarm", "bad") : badge(group.rows ? "No alarm" : "No outcomes"),
    count(group.rows),
    percent(group.coverage),
    span(group),
    level(group.target),
    percent(group.threshold),
    number(group.mean_size),
  ];
  const headings = [
    "Group",
    "Status",
    "Outcomes",
    "Coverage",
    "Interval",
    "Target",
    "Threshold",
    "Mean size",
  ];
  return [
    table("Monitored groups", headings, listed(groups).map(row)),
    groups.length > MOST_LISTED && hint(`These are ${MOST_LISTED} of ${count(groups.length)}. The export has them all.`),
  ];
}

function decisionTable(decisions) {
  const row = ({ tilt, asked, rows, error, max_error: bound, alarm }) => [
    [code(groupName(tilt)), ` ${asked}`],
    alarm ? badge("Alarm", "bad") : badge("No alarm"),
    count(rows),
    percent(error),
    level(bound),
  ];
  return table("Recorded decisions", ["Rows", "Status", "Outcomes", "Wrong", "Bound"], decisions.map(row));
}

/** A short form of the alarm, for the top of the page. */
function headline({ alarms: [worst], spots: [spot] }, reveal) {
  const { tilt, coverage, target } = spot ?? worst;
  const show = button("See the monitor", reveal);
  const text = [" has ", percent(coverage), ` coverage in production, for a target of ${level(target)}.`];
  return el("div", { class: "notice error" }, el("span", {}, "Alarm: ", code(groupName(tilt)), text), show);
}

/** An alarm also goes in `banner.node`, and `banner.reveal()` shows this panel.
 * `onrecords` hears whether the name has records, and settled ones. */
export function monitorPanel(calibration, later, banner, onrecords) {
  const path = pathOf(referenceOf(calibration), "monitor");
  const period = select(PERIODS, "", refresh);
  const group = select([], null, () => draw());
  const bar = controls(field("Group", group), field("Period", period), button("Refresh", refresh));
  const [state, picture, body] = [el("div", { role: "status" }), el("div"), el("div")];
  const reports = el("div", { id: "reports" });
  let [draw, records] = [() => {}, "none"];
  bar.hidden = true;

  function present(reply) {
    const [overall] = reply.groups;
    const alarms = reply.groups.filter((each) => each.alarm);
    const active = listed(reply.groups.filter((each) => each.rows));
    bar.hidden = !active.length;
    fill(banner.node, alarms.length > 0 ? headline(reply, banner.reveal) : reply.alarm && el("p", { class: "notice error" }, prose(`Alarm. ${reply.alarms[0].message}`)));
    const decisions = reply.decisions.length > 0 && decisionTable(reply.decisions);
    if (!active.length) return decisions || hint("This version has no outcomes yet.");
    const [worst] = reply.alarms;
    const chosen = group.value || (worst ?? overall).tilt;
    const option = ({ tilt, alarm }) =>
      el(
        "option",
        { value: tilt, selected: tilt === chosen },
        shorten(groupName(tilt), 60),
        alarm && " (alarm)",
      );
    fill(group, active.map(option));
    draw = () => fill(picture, history(active[group.selectedIndex], overall, reply.period));
    draw();
    const seen = `Overall coverage is ${percent(overall.coverage)}, on ${plural(overall.rows, "outcome")}.`;
    const news = alarms.length > 0
      ? el(
          "p",
          { class: "notice error" },
          prose(`Alarm in ${plural(alarms.length, "group")}. ${worst.message} ${seen} `),
          calibration.adapt ? KEEP_REPORTING : RECALIBRATE,
        )
      : el("p", { class: "notice good" }, `No alarm${reply.alarm ? " for the sets" : ""}. ${seen}`);
    return [
      fill(state, news),
      picture,
      decisions,
      alarms.length > 0 && groupTable(alarms),
      folded(`All groups (${count(reply.groups.length)})`, groupTable(reply.groups)),
      !reply.warning_codes.includes("clustering_unmeasured") && el("p", {}, reply.clustering.message),
      warnings(reply),
      exportButton(`${calibration.name}-monitor`, path),
    ];
  }

  function refresh() {
    load(body, async () => present(await later(path, { period: period.value || null })));
    const open = reports.querySelector("details")?.open;
    load(reports, async () => {
      const reply = await later(pathOf(referenceOf(calibration), "reports"));
      onrecords((records = reply.records));
      const list = reportList(calibration, reply.reports, refresh);
      if (list && open) list.open = true;
      return list;
    });
  }

  refresh();
  const columns = [...calibration.outcomes, ...calibration.inputs];
  return panel(
    "monitor",
    "Monitor",
    `Coverage in production. Report a file of rows once their outcomes are known.${needs(columns)}`,
    bar,
    body,
    outcomesForm(calibration, () => records !== "none", refresh),
    reports,
  );
}
