// Which rows to act on: what each bound would accept, and then the decisions for a file.

import { fileAnswers } from "../answers.js";
import { get, pathOf, referenceOf } from "../api.js";
import { controls, el, field, folded, hint, load, panel, select, table, warnings } from "../dom.js";
import { downloadButton } from "../export.js";
import { groupName, percent } from "../format.js";
import { groupLegend, groupLines } from "../group_lines.js";
import { ASSURANCES } from "../levels.js";
import { filePicker, skipBox } from "../upload.js";
import { needs } from "./batch.js";

const CONTROLS = [
  ["rule", "In each group, for any file"],
  ["batch", "On average, for this file"],
];
const CHOOSING =
  "Choose the bound by what a wrong row costs you. One that is picked because the curve looks good there is not guaranteed, until you calibrate on new rows.";

/** The controls that say what a row is accepted as. `read` gives null until they are filled in. */
function questionOf({ outputs }, onchange) {
  if (outputs[0] === "labels") {
    const label = el("input", { placeholder: "The likeliest", autocapitalize: "off", onchange });
    return { nodes: field("Accept rows as", label), read: () => ({ label: label.value.trim() || null }) };
  }
  const side = select([["above", "Above"], ["below", "Below"]], "above", onchange);
  const limit = el("input", { placeholder: "A number or a column", autocapitalize: "off", onchange });
  return {
    nodes: [field("Accept outcomes", side), field("Limit", limit)],
    read: () => (limit.value.trim() ? { [side.value]: limit.value.trim() } : null),
  };
}

function curve({ points }, bound) {
  const line = { x0: bound, x1: bound, y0: 0, y1: 1 };
  const description = "The share of rows that is accepted at each bound";
  return [groupLegend(points), groupLines(description, points, ["max_error", "Most that may be wrong"], ["accepted", "Accepted"], line)];
}

export function decidePanel(calibration) {
  const outlook = el("div", { "aria-live": "polite" });
  const question = questionOf(calibration, draw);
  const most = el("input", { type: "number", value: 5, min: 0.01, max: 99, step: "any", required: true, onchange: draw });
  const assurance = select(ASSURANCES, 0.9, draw);
  const control = select(CONTROLS, "rule");
  const picker = filePicker(() => answers.look(), { needed: calibration.inputs });
  const skip = skipBox("Skip invalid rows (they are not accepted)");
  const bound = () => Number((most.valueAsNumber / 100).toPrecision(10));
  const asked = () => most.checkValidity() && question.read() && { ...question.read(), assurance: Number(assurance.value) };

  async function expected() {
    if (!asked()) return hint("Fill in the fields above to see how many rows can be accepted.");
    const [path, query] = [pathOf(referenceOf(calibration), "tradeoff"), asked()];
    const [every, chosen] = await Promise.all([get(path, query), get(path, { ...query, max_errors: bound() })]);
    const [all, ...groups] = chosen.points;
    const line = ({ group, accepted }) => [groupName(group), percent(accepted)];
    return [
      el("p", { class: "verdict" }, all.accepted > 0 ? [el("strong", {}, `About ${percent(all.accepted)} of rows can be accepted. `), chosen.guarantee] : el("strong", {}, "No row can be accepted at this bound.")),
      warnings(chosen),
      curve(every, bound()),
      hint(CHOOSING),
      downloadButton("Download this bound as a document to sign", `${calibration.name}-decisions.html`, pathOf(referenceOf(calibration), "document"), { ...query, max_error: bound() }),
      groups.length > 0 && folded("Show each group", table("Accepted by group", ["Group", "Accepted"], groups.map(line))),
    ];
  }

  function decisions() {
    if (!asked()) return hint("Choose a bound above first.");
    const labelled = calibration.outputs[0] === "labels";
    return {
      path: "decide",
      noun: "decisions",
      fields: { ...asked(), max_error: bound(), control: control.value, invalid_rows: skip.read() },
      titles: ["Decision", ...(labelled ? ["Label"] : [])],
      cells: ({ accept, label }) => [accept ? "Accept" : "Review", ...(labelled ? [accept || !asked().label ? String(label ?? "–") : "–"] : [])],
    };
  }

  function draw() {
    load(outlook, expected);
    answers.look();
  }

  const bounds = controls(question.nodes, field("Most that may be wrong, in %", most), field("Assurance", assurance));
  const options = controls(field("The bound holds", control), skip.node);
  const answers = fileAnswers(calibration, picker, options, decisions);
  draw();
  return el(
    "div",
    { id: "decide", class: "column" },
    panel("bound", "Choose a bound", "Accept the rows that the model is sure of, and send the rest for review.", bounds, outlook),
    panel("decisions", "Decide for a file", `Get its rows back, each marked to accept or to review.${needs(calibration.inputs)}`, picker.node, options, answers.node),
  );
}
