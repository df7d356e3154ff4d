// The form that reports a file of outcomes to the monitor.

import { pathOf, referenceOf, send } from "../api.js";
import { controls, el, field, fill, load, warnings } from "../dom.js";
import { percent, plural } from "../format.js";
import { filePicker, skipBox } from "../upload.js";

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

function receipt({ rows, coverage, skipped_rows: skipped, duplicate_rows: repeats, step }) {
  return el(
    "p",
    { class: "notice good" },
    rows
      ? `Counted ${plural(rows, "outcome")}, of which the sets held ${percent(coverage)}.`
      : "No outcome was new.",
    skipped > 0 && ` Skipped ${plural(skipped, "invalid row")}.`,
    repeats > 0 && ` Dropped ${plural(repeats, "repeat")}.`,
    step != null && rows > 0 && ` The sets have adapted to ${plural(step, "report")}.`,
  );
}

/** Calls `onreport` once outcomes have been counted. */
export function outcomesForm(calibration, onreport) {
  const answer = el("div", { "aria-live": "polite" });
  const picker = filePicker(() => {
    options.hidden = false;
    fill(answer);
  });
  const [day, id] = [
    el("input", { type: "date", max: new Date().toLocaleDateString("en-CA") }),
    el("input", { placeholder: "None", autocapitalize: "off" }),
  ];
  const [served, skip] = [servedFields(calibration), skipBox("Skip invalid rows")];
  const start = el("button", { class: "primary" }, "Report these outcomes");
  const options = el(
    "form",
    { hidden: true, onsubmit: report },
    controls(
      field("Seen on (blank for today)", day),
      field("Id column (so that repeats count once)", id),
    ),
    served.node,
    controls(start, skip.node),
  );

  async function sent() {
    const body = picker.body({
      observed_at: day.value ? endOf(day.value) : null,
      id_column: id.value || null,
      served: served.read(),
      file: served.reading(),
      invalid_rows: skip.read(),
    });
    try {
      const reply = await (
        await send(pathOf(referenceOf(calibration), "outcomes"), { method: "POST", body })
      ).json();
      options.hidden = true; // a second press would count the file twice
      onreport();
      return [receipt(reply), warnings(reply)];
    } catch (error) {
      picker.heed(error);
      throw error;
    }
  }

  async function report(event) {
    event.preventDefault();
    start.disabled = true;
    await load(answer, sent, "Counting the outcomes…");
    start.disabled = false;
    (options.hidden ? picker.node.querySelector("input") : start).focus();
  }

  return el("div", { id: "outcomes" }, picker.node, options, answer);
}
