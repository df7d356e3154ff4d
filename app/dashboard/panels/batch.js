// A file's sets, p-values or probabilities.

import { fileAnswers } from "../answers.js";
import { controls, el, field, panel, select } from "../dom.js";
import { level, number, percent } from "../format.js";
import { hasPValues, levelsField } from "../levels.js";
import { kindsTable } from "../set_kinds.js";
import { setOf } from "../sets.js";
import { filePicker, skipBox } from "../upload.js";

const MOST_NAMED = 12;

export function needs(columns) {
  const more = columns.length > MOST_NAMED ? ` and ${columns.length - MOST_NAMED} more` : "";
  return columns.length
    ? ` It needs the columns ${columns.slice(0, MOST_NAMED).join(", ")}${more}.`
    : "";
}

function sets(calibration, fields, sizes) {
  const titles = fields.alphas?.map((alpha) => `${level(1 - alpha)} set`) ?? ["Set"];
  const ownLevel = (fields.alpha ?? calibration.alpha) === calibration.alpha;
  return {
    path: "predict-set",
    noun: "sets",
    fields: { ...fields, percent_names: true },
    titles,
    cells: (result) => titles.map((_, place) => setOf(result.sets?.[place] ?? result, calibration)),
    more: async ({ kinds }) => kinds.length > 0 && kindsTable(kinds, ownLevel ? (await sizes()).kinds : []),
  };
}

const pValues = (fdr) => ({
  path: "p-value",
  noun: "p-values",
  fields: { fdr },
  titles: ["p-value", ...(fdr ? ["Outlier"] : [])],
  cells: ({ p_value, flagged }) => [number(p_value), ...(fdr ? [flagged ? "Yes" : "No"] : [])],
});

function likeliest({ probabilities, label, probability }) {
  const pairs = probabilities ? Object.entries(probabilities) : label == null ? [] : [[label, probability]];
  const first = pairs.sort((a, b) => b[1] - a[1]).slice(0, 3);
  return [first.map(([name, chance]) => el("span", { class: "side" }, `${name}: ${percent(chance)}`))];
}
const PROBABILITIES = { path: "probability", noun: "probabilities", titles: ["Likeliest labels"], cells: likeliest };

export function batchPanel(calibration, sizes) {
  const take = () => {
    arrange();
    answers.look();
  };
  const picker = filePicker(take, { needed: calibration.inputs });
  const skip = skipBox("Skip invalid rows (they stay in the file, with no set)");
  const questions = [
    ["predict-set", "Sets"],
    calibration.can.includes("probability") && calibration.outputs[0] === "labels" && ["probability", "Calibrated probabilities"],
    hasPValues(calibration) && ["p-value", "p-values, to find outliers"],
  ].filter(Boolean);
  const question = select(questions, "predict-set", arrange);
  const levels = levelsField(calibration);
  const fdr = el("input", { type: "number", min: 0.1, max: 50, step: "any", placeholder: "Flag none" });
  const fdrField = field("False flags, in %", fdr);
  const record = el("input", { type: "checkbox", onchange: arrange });
  const id = el("input", { placeholder: "None", autocapitalize: "off" });
  const idField = field("Id column", id);
  const recording = [el("label", { class: "check" }, record, "Record these rows when they are downloaded"), idField];
  const recorded = () => record.checked && { record: true, id_column: id.value ? id.value.split(",").map((each) => each.trim()) : null };
  const options = controls(questions.length > 1 && field("Give", question), levels.node, fdrField, skip.node, recording);
  options.hidden = true;

  function asked() {
    if (question.value === "probability") return PROBABILITIES;
    if (question.value === "p-value") return pValues(fdr.valueAsNumber / 100 || null);
    return sets(calibration, levels.read(), sizes);
  }

  function arrange() {
    options.hidden = false;
    idField.hidden = !record.checked;
    fdrField.hidden = question.value !== "p-value";
    levels.node.querySelector("input").disabled = question.value !== "predict-set";
  }

  const answers = fileAnswers(calibration, picker, options, () => {
    const chosen = asked();
    return { ...chosen, fields: { ...chosen.fields, ...recorded(), invalid_rows: skip.read() } };
  });
  const what = calibration.total ? "Send the parts, and get each total with its set." : "Get a file’s rows back with their sets beside them.";
  const purpose = `${what}${needs(calibration.inputs)}`;
  return panel("batch", "Sets for a file", purpose, picker.node, options, answers.node);
}
