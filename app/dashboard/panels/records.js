// The records of what was served: real traffic, a version made from it, and a record by its id.

import { linkToVersion, reopen } from "../address.js";
import { get, pathOf, post, referenceOf, send } from "../api.js";
import { button, code, controls, el, empty, field, figures, form, hint, load, panel, table, warnings } from "../dom.js";
import { cellText, count, level, moment, number, percent, plural, span } from "../format.js";
import { runJob } from "../jobs.js";
import { onceOnly } from "../once.js";
import { confirmed } from "../stale.js";
import { explorer } from "./heatmap.js";

const ON = { on: "recorded" };
const shortText = (cell) => (typeof cell === "number" && !Number.isInteger(cell) ? number(cell) : cellText(cell));
const pairs = (cells) => Object.entries(cells ?? {}).map(([name, cell]) => `${name}: ${shortText(cell)}`).join(", ");

function estimateTable(label, first, estimates) {
  const line = (each) => [code(String(each.tilt ?? each.label)), percent(each.coverage), span(each), level(each.target)];
  return table(label, [first, "Coverage", "Interval", "Target"], estimates.map(line));
}

/** Each view reads many records, so none is worked out before it is asked for. */
function views(calibration) {
  const reference = referenceOf(calibration);
  const body = el("div", { "aria-live": "polite" });
  const view = (label, build) => button(label, () => load(body, build, "Reading the records…"));
  const estimate = view("Expected coverage", async () => {
    const reply = await post("coverage-estimate", { calibration: reference, traffic: "recorded" });
    const [found] = reply.estimates;
    return [figures([["Coverage to expect on the recent records", percent(found.coverage)], ["Interval", span(found)]]), warnings(reply)];
  });
  const settled = [
    view("Slices that fail", async () => {
      const reply = await get(pathOf(reference, "weak-spots"), ON);
      const none = empty(`No slice fails in the ${plural(reply.columns.length, "column")} of the settled records.`);
      return [reply.spots.length ? estimateTable("Slices that fail", "Slice", reply.spots) : none, warnings(reply)];
    }),
    view("Map", async () => {
      const { columns } = await get(pathOf(reference, "heatmap-columns"));
      return columns.length < 2 ? empty("A map needs two number columns.") : explorer(calibration, columns, ON.on);
    }),
    calibration.can.includes("label_coverage") &&
      view("Each true label", async () => {
        const reply = await get(pathOf(reference, "label-coverage"), ON);
        return [estimateTable("Each true label in real traffic", "True label", reply.labels), warnings(reply)];
      }),
  ].filter(Boolean);
  return { node: [controls(estimate, settled), body], settled };
}

function refreshForm(calibration) {
  const progress = el("div");
  const replace = el("input", { type: "checkbox" });
  const start = el("button", {}, "Make a version from them");
  async function make() {
    start.disabled = true;
    const request = { json: { recorded: true, replace: replace.checked, publish: false }, headers: onceOnly() };
    const job = await runJob(progress, pathOf(referenceOf(calibration), "rows"), request);
    start.disabled = false;
    if (job) reopen(linkToVersion(referenceOf(job)));
  }
  return el(
    "div",
    {},
    el("h3", {}, "Refresh"),
    hint("The settled records make a new version. It serves nobody until you publish it, under “Compare versions”."),
    form(make, start, el("label", { class: "check" }, replace, "Keep none of the earlier rows")),
    progress,
  );
}

function lookUp(calibration) {
  const path = pathOf(referenceOf(calibration), "records");
  const [id, found] = [el("input", { required: true, autocapitalize: "off" }), el("div", { "aria-live": "polite" })];
  const remark = (cells) => pairs(cells) || "None yet";
  const line = (each) => [moment(each.served_at), count(each.version), remark(each.row), remark(each.result), remark(each.outcome)];

  async function shown(query) {
    const { records } = await get(path, query);
    if (!records.length) return empty("There is no record with that id.");
    const question = el("div");
    const erased = async () => {
      const reply = await (await send(path, { method: "DELETE", query })).json();
      return el("p", { class: "notice good" }, `Erased ${plural(reply.erased, "record")}.`);
    };
    const erase = async () => (await confirmed(question, "Erasing cannot be undone.", "Erase for good")) && load(found, erased);
    return [
      table("Records", ["Served", "Version", "Row", "Answer", "Outcome"], records.map(line)),
      controls(button("Erase", erase, { class: "danger" })),
      question,
    ];
  }

  function find() {
    const query = { id: id.value };
    load(found, () => shown(query));
  }

  return [el("h3", {}, "One record"), form(find, field("Its id", id), el("button", {}, "Look up")), found];
}

/** It stays hidden until `show` is told that the name has records: "served" or "settled". */
export function recordsPanel(calibration) {
  const [traffic, refresh] = [views(calibration), refreshForm(calibration)];
  const node = panel("records", "Real traffic", "From the rows that were recorded as they were served.", traffic.node, refresh, lookUp(calibration));
  const extendable = [calibration.published, calibration.versions.at(-1).version].includes(calibration.version);
  node.hidden = true;
  function show(records) {
    node.hidden = records === "none";
    for (const each of traffic.settled) each.hidden = records !== "settled";
    refresh.hidden = records !== "settled" || !extendable;
  }
  return { node, show };
}
