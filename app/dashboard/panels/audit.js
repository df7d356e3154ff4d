// The page that judges anyone's intervals or label sets, and repairs the intervals.

import { linkTo } from "../address.js";
import { send } from "../api.js";
import { nameChoice, nameTicks } from "../choices.js";
import { button, code, controls, el, field, figures, fill, hint, load, panel, prose, table, warnings } from "../dom.js";
import { saveFile } from "../export.js";
import { count, number, percent, plainName, span } from "../format.js";
import { runJob } from "../jobs.js";
import { alphaOf } from "../levels.js";
import { filePicker, skipBox } from "../upload.js";

const TONES = { holds: "good", fails: "error", unclear: "warning" };
const NAMED = { lower: /low|^lo\b|lo_|_lo$|min/i, upper: /up|high|^hi\b|hi_|_hi$|max/i, labels: /^(labels|set)$/i };

function evidence({ groups, spots }) {
  const line = (name, each, fails, size) => [name, el("span", { class: fails && "low" }, percent(each.coverage), fails && " (fails)"), span(each), size];
  const rows = [
    ...spots.map((each) => line(["Weak spot: ", code(each.tilt)], each, true, "–")),
    ...groups.toSorted((a, b) => a.high - b.high).slice(0, 200).map((each) => line(code(each.tilt), each, each.fails, number(each.mean_size))),
  ];
  return rows.length > 0 && table("Coverage by group", ["Rows", "Coverage", "Likely range", "Mean size"], rows);
}

export function auditView() {
  const picker = filePicker(() => load(reading, readFile, "Reading the file…"));
  const [reading, answer] = [el("div"), el("div", { "aria-live": "polite" })];
  const target = nameChoice();
  const served = Object.fromEntries(Object.keys(NAMED).map((name) => [name, nameChoice(null, "None")]));
  const cluster = nameChoice(null, "None: each row stands alone");
  const groups = nameTicks("Groups to judge");
  const coverage = el("input", { type: "number", value: 90, min: 1, max: 99.9999, step: "any", required: true });
  const skip = skipBox("Skip invalid rows");
  let conditions = {};

  async function readFile() {
    form.hidden = true;
    fill(answer);
    const reply = await (await send("columns", { method: "POST", body: picker.body() })).json();
    const [names, score] = [reply.columns.map((each) => each.name), reply.suggested?.score];
    conditions = reply.suggested?.conditions ?? {};
    target.offer(names).suggest(names.find((name) => name === score?.target));
    for (const [part, choice] of Object.entries(served))
      choice.offer(names).suggest(names.find((name) => name === score?.[part]) ?? names.find((name) => NAMED[part].test(name)));
    cluster.offer(names).suggest(reply.suggested?.cluster);
    groups.offer(Object.keys(conditions).filter((name) => name !== target.read()));
    form.hidden = false;
    return warnings(reply);
  }

  const request = () => ({
    target: target.read(),
    served: Object.fromEntries(Object.entries(served).map(([part, choice]) => [part, choice.read()]).filter(([, name]) => name)),
    alpha: alphaOf(coverage.valueAsNumber),
    conditions: groups.read().map((name) => conditions[name]),
    cluster: cluster.read() || null,
    invalid_rows: skip.read(),
  });

  function repairing({ request: fields, price, mean_size: size }) {
    const progress = el("div");
    const name = plainName(picker.stem()).slice(0, 90) || "intervals";
    async function repair() {
      const job = await runJob(progress, "calibrate", { body: picker.body({ ...fields, name: `${name}-repaired` }) });
      if (job) location.hash = linkTo(job.name);
    }
    const change = price == null ? "" : ` They would be ${percent(Math.abs(price))} ${price < 0 ? "narrower" : "wider"}, at ${number(size)} on average.`;
    return [
      hint(`A repair moves the bounds so that they hold in these groups and weak spots.${change}`),
      controls(button("Repair the intervals", repair, { class: "primary" })),
      progress,
    ];
  }

  async function judge() {
    const reply = await (await send("audit", { method: "POST", body: picker.body({ ...request(), document: true }) })).json();
    const save = () => saveFile(new Blob([reply.html], { type: "text/html" }), `${picker.stem()}-audit.html`);
    return panel(
      "verdict",
      "Verdict",
      "",
      el("p", { class: `notice lead ${TONES[reply.verdict]}` }, prose(reply.summary)),
      figures([["Rows", count(reply.rows)], ["Likely coverage", span(reply)], ["Mean size", number(reply.mean_size)]]),
      evidence(reply),
      warnings(reply),
      reply.repair && repairing(reply.repair),
      button("Download a document to sign", save, { class: "link" }),
    );
  }

  function submit(event) {
    event.preventDefault();
    load(answer, judge, "Auditing…");
  }

  const form = el(
    "form",
    { hidden: true, onsubmit: submit, oninput: () => load(answer, () => null) },
    controls(field("True outcome", target.input), field("Lower bound", served.lower.input), field("Upper bound", served.upper.input), field("Or label sets", served.labels.input)),
    controls(field("Promised coverage, in %", coverage), field("Rows belong together by", cluster.input)),
    groups.node,
    controls(skip.node, el("button", { class: "primary" }, "Audit")),
  );
  const purpose = "Use rows that have the intervals or label sets, from any source, and what really happened. Nothing is stored.";
  return el("div", { id: "audit", class: "column" }, el("h1", {}, "Do my intervals hold?"), panel("source", "File", purpose, picker.node, reading, form), answer);
}
