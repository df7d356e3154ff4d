// The form that reports a file of outcomes to the monitor: first a preview, and then the report.

import { pathOf, referenceOf, send } from "../api.js";
import { controls, el, field, fill, load, select, warnings } from "../dom.js";
import { count, percent, plural } from "../format.js";
import { onceOnly } from "../once.js";
import { filePicker, skipBox } from "../upload.js";
import { undoButton } from "./reports.js";

const SERVED = {
  lower: "Lower bounds in",
  upper: "Upper bounds in",
  labels: "Labels in",
  kept: "Kept claims in",
  bounds: "Boxes in",
  status: "Statuses in",
};

/** The columns start as a download of sets names them. */
function servedFields({ outputs, inputs, outcomes }) {
  const columns = [...outputs, "status"].map((name) => [
    name,
    el("input", { value: inputs.includes(name) ? `set_${name}` : name, autocapitalize: "off" }),
  ]);
  const fields = controls(columns.map(([name, input]) => field(SERVED[name], input)));
  const box = el("input", { type: "checkbox", onchange: () => (fields.hidden = !box.checked) });
  fields.hidden = true;
  const named = () =>
    columns.filter(([, input]) => input.value).map(([name, input]) => [name, input.value]);
  return {
    node: [
      el(
        "label",
        { class: "check" },
        box,
        "Sets as served (the file also has the sets that were used)",
      ),
      fields,
    ],
    /** Ticks the box if a file with these columns holds the sets. */
    suggest(names) {
      const held = columns.filter(([, input]) => names.includes(input.value)).map(([name]) => name);
      box.checked = outputs.every((name) => held.includes(name));
      fields.hidden = !box.checked;
      const [, status] = columns.at(-1);
      if (box.checked && !held.includes("status")) status.value = "";
    },
    read: () => (box.checked ? Object.fromEntries(named()) : null),
    /** A download can hold both the user's `Status` and the sets' `status`. */
    reading() {
      const alike = ([, { value }]) =>
        [...inputs, ...outcomes].some((name) => name !== value && name.toLowerCase() === value.toLowerCase());
      return box.checked && columns.some(alike) ? { exact_headers: true } : {};
    },
  };
}

/** A version that was made on that day is then not taken for newer than its outcomes. */
const endOf = (day) => new Date(Math.min(Date.parse(`${day}T23:59:59Z`), Date.now())).toISOString();

const ID = /(^|[_ ])id$/i;

function receipt(reply, done) {
  const { rows, coverage, skipped_rows: skipped, duplicate_rows: repeats, matched, unmatched, corrected, step } = reply;
  const held = coverage == null ? "" : `, of which the sets held ${percent(coverage)}`;
  return [
    rows
      ? `${done ? "Counted" : "Preview: this would count"} ${plural(rows, "outcome")}${held}.`
      : `${done ? "No outcome was" : "Preview: no outcome is"} new.`,
    matched + unmatched > 0 && ` Rows with a record: ${count(matched)}. With none: ${count(unmatched)}.`,
    corrected > 0 && ` Corrections: ${count(corrected)}.`,
    skipped > 0 && ` ${done ? "Skipped" : "It skips"} ${plural(skipped, "invalid row")}.`,
    repeats > 0 && ` ${done ? "Dropped" : "It drops"} ${plural(repeats, "repeat")}.`,
    done && step != null && rows > 0 && ` The sets have adapted to ${plural(step, "report")}.`,
  ];
}

/** Calls `onchange` once outcomes have been counted or taken back. `hasRecords` says whether any row was recorded. */
export function outcomesForm(calibration, hasRecords, onchange) {
  const answer = el("div", { "aria-live": "polite" });
  const picker = filePicker(inspect, { needed: [...calibration.outcomes, ...calibration.inputs] });
  const day = el("input", { type: "date", max: new Date().toLocaleDateString("en-CA") });
  const id = el("input", { placeholder: "None", autocapitalize: "off" });
  const [dates, byId] = [select([]), el("input", { type: "checkbox" })];
  const datesField = field("Or by the dates in", dates);
  const byIdField = el("label", { class: "check" }, byId, "Match records by id (the file needs only ids and outcomes)");
  const [served, skip] = [servedFields(calibration), skipBox("Skip invalid rows")];
  const servedBox = el("div", {}, served.node);
  const start = el("button", { class: "primary" });
  const options = el(
    "form",
    { hidden: true, onsubmit: submit, oninput: outdate },
    controls(field("Seen on (blank for today)", day), datesField, field("Id column (commas between several)", id)),
    byIdField,
    servedBox,
    skip.node,
  );
  options.append(answer, controls(start));
  const outcome = el("div", { "aria-live": "polite" });
  let [headers, names, edits] = [null, [], 0]; // `headers` are set while the preview is up to date

  function outdate() {
    edits++;
    headers = null;
    servedBox.hidden = byId.checked;
    fill(start, "Preview");
    load(answer, () => null);
  }

  async function inspect() {
    options.hidden = true;
    outdate();
    fill(outcome, el("p", { class: "loading", role: "status" }, "Reading the file…"));
    const turn = edits;
    // A file that cannot be read gets its message from the preview.
    const read = send("columns", { method: "POST", body: picker.body({ file: { exact_headers: true, aliases: {} } }) });
    const { columns } = await read.then((reply) => reply.json()).catch(() => ({ columns: [] }));
    if (turn !== edits) return;
    names = columns.map((each) => each.name);
    const dated = columns.filter((each) => each.kind === "date").map((each) => each.name);
    const [likely] = dated.includes(calibration.adapt?.time) ? [calibration.adapt.time] : dated.length === 1 ? dated : [];
    fill(dates, el("option", { value: "" }, "No column"), dated.map((name) => el("option", { selected: name === likely }, name)));
    datesField.hidden = !dated.length;
    served.suggest(names);
    byIdField.hidden = !hasRecords();
    if (hasRecords()) id.value ||= names.find((name) => ID.test(name)) ?? "";
    byId.checked = hasRecords() && (id.value !== "" || !calibration.inputs.every((name) => names.includes(name)));
    options.hidden = false;
    fill(outcome);
    outdate();
    preview();
  }

  async function sent(fields, headers) {
    const ids = names.includes(id.value) ? [id.value] : id.value.split(",").map((each) => each.trim());
    const body = picker.body({
      observed_at: day.value ? endOf(day.value) : null,
      observed_column: (!day.value && dates.value) || null,
      id_column: id.value ? ids : null,
      recorded: byId.checked,
      served: byId.checked ? null : served.read(),
      file: served.reading(),
      invalid_rows: skip.read(),
      ...fields,
    });
    try {
      const path = pathOf(referenceOf(calibration), "outcomes");
      return await (await send(path, { method: "POST", body, headers })).json();
    } catch (error) {
      picker.heed(error);
      throw error;
    }
  }

  function preview() {
    const turn = edits;
    const build = async () => {
      const reply = await sent({ dry_run: true });
      if (turn === edits) {
        headers = onceOnly();
        const again = reply.rows > 0 && reply.warning_codes.includes("report_repeated");
        fill(start, again ? "Count them again" : "Report these outcomes");
      }
      return [el("p", { class: "notice" }, receipt(reply, false)), warnings(reply)];
    };
    return load(answer, build, "Working through the file…");
  }

  function report(once) {
    const undone = ({ rows }) => {
      fill(outcome, el("p", { class: "notice good" }, `Took back ${plural(rows, "outcome")}.`));
      onchange();
    };
    const build = async () => {
      const reply = await sent({}, once);
      const trouble = el("div");
      const undo = reply.report != null && controls(undoButton(calibration, reply.report, trouble, undone));
      options.hidden = true;
      fill(outcome, el("p", { class: "notice good" }, receipt(reply, true)), warnings(reply), undo, trouble);
      onchange();
      return null;
    };
    return load(answer, build, "Counting the outcomes…");
  }

  async function submit(event) {
    event.preventDefault();
    start.disabled = true;
    await (headers ? report(headers) : preview());
    start.disabled = false;
    (options.hidden ? picker.node.querySelector("input") : start).focus();
  }

  return el("div", { id: "outcomes" }, picker.node, options, outcome);
}
