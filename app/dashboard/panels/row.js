import { post, referenceOf } from "../api.js";
import { commandBox, curlCommand } from "../curl.js";
import { el, field, fill, folded, form, hint, load, panel, prose } from "../dom.js";
import { cellText, level, number } from "../format.js";
import { hasPValues, levelsField } from "../levels.js";
import { setOf } from "../sets.js";
import { reasonOf } from "../wording.js";

const PLACEHOLDERS = {
  number: "a number",
  text: "text",
  boolean: "true or false",
  vector: "[0.1, 0.2]",
};

/** The cell for what was typed. What does not parse stays text, and the service says what is wrong. */
function cellOf(typed, kind) {
  if (typed === "") return null;
  if (kind === "text") return typed;
  if (kind === "number") {
    // A comma before three digits could part the thousands, so `1,234` is not guessed at.
    const decimalComma = /^\s*[+-]?(0,\d+|\d+,(\d{1,2}|\d{4,}))\s*$/.test(typed);
    const value = typed.trim() ? Number(decimalComma ? typed.replace(",", ".") : typed) : NaN;
    if (Number.isNaN(value) && typed.includes(",")) {
      const message = `What number is “${typed}”? Write it with a point for decimals, and no comma.`;
      throw Object.assign(new Error(message), { status: 422 });
    }
    const longInteger = /^\s*[+-]?\d+\s*$/.test(typed) && !Number.isSafeInteger(value);
    return Number.isFinite(value) && !longInteger ? value : typed;
  }
  try {
    return JSON.parse(typed);
  } catch {
    return typed;
  }
}

const MOST_OFFERED = 2000;

/** The values that a column is known to take, the commonest first. */
function levelsOf(name, kind, conditions) {
  if (kind === "boolean") return ["true", "false"];
  const spellings = [name, `col(${JSON.stringify(name)})`].flatMap((each) => [
    each,
    `category(${each})`,
  ]);
  const levels = conditions.find((each) => spellings.includes(each.expression))?.levels ?? [];
  const named = levels.filter((each) => each.level != null);
  return named.sort((a, b) => b.rows - a.rows).slice(0, MOST_OFFERED).map((each) => each.level);
}

const remark = (text) => text && el("p", { class: "notice warning" }, prose(text));

function columnField(calibration, name, id, oninput) {
  const kind = calibration.columns.find((each) => each.name === name)?.kind ?? "text";
  const levels = levelsOf(name, kind, calibration.conditions);
  const list = el(
    "datalist",
    { id },
    levels.map((value) => el("option", { value })),
  );
  const input = el("input", {
    list: id,
    value: levels[0],
    placeholder: PLACEHOLDERS[kind],
    autocapitalize: "off",
    oninput,
  });
  return { name, kind, input, list };
}

const rowOf = (fields) =>
  Object.fromEntries(fields.map(({ name, kind, input }) => [name, cellOf(input.value, kind)]));

export function rowPanel(calibration, sizes) {
  const fieldsOf = (names, prefix) =>
    names.map((name, place) => columnField(calibration, name, `${prefix}-${place}`, edited));
  const inputs = fieldsOf(calibration.inputs, "levels");
  const outcomes = fieldsOf(hasPValues(calibration) ? calibration.outcomes : [], "outcomes");
  for (const { input } of outcomes) input.placeholder = "for a p-value";
  const levels = levelsField(calibration, { oninput: edited });
  const [answer, command] = [el("div", { "aria-live": "polite" }), el("div")];
  const request = (row) => ({ calibration: referenceOf(calibration), data: [row] });
  const showCommand = (json) => fill(command, commandBox(curlCommand("predict-set", json)));

  /** A set must not stay beside a row that it does not belong to. */
  function edited() {
    load(answer, () => null);
    try {
      showCommand(request(rowOf(inputs)));
    } catch {
      fill(command); // pressing Predict tells what is wrong
    }
  }

  async function pValue() {
    if (!outcomes.some(({ input }) => input.value)) return null;
    const [result] = (await post("p-value", request(rowOf([...inputs, ...outcomes])))).results;
    return [
      hint("The outcome’s p-value, which is small if the model did not expect it"),
      el("p", { class: "set p-value" }, number(result.p_value)),
      remark(result.note),
    ];
  }

  function predict() {
    load(answer, async () => {
      const asked = { ...request(rowOf(inputs)), ...levels.read() };
      const [reply, unusual] = await Promise.all([post("predict-set/preview", asked), pValue()]);
      const [row] = reply.shown;
      const { result } = row;
      showCommand(asked);
      return el(
        "div",
        { class: "answer" },
        (result.sets ?? [result]).map((set) => [
          hint(`The ${level(1 - (set.alpha ?? asked.data[0][calibration.alpha_column] ?? asked.alpha ?? calibration.alpha))} prediction set`),
          el("p", { class: "set" }, setOf(set, calibration)),
        ]),
        remark(reasonOf(row)),
        row.note ? remark(row.note) : unknown(),
        unusual,
      );
    });
  }

  /** Learning takes an unknown value for a typical one, and the service has no note for that. */
  const unknown = () =>
    inputs
      .filter(({ name, input, known }) => calibration.learned?.columns.includes(name) && input.value && known?.includes(input.value) === false)
      .map(({ name, input }) => remark(`No calibration row has “${input.value}” in ${name}. If it is misspelt, pick from the field’s list.`));

  function prefill({ example = {}, levels: known = {} }) {
    for (const each of inputs.filter(({ name }) => Object.hasOwn(known, name))) {
      each.known = known[each.name];
      if (!each.list.options.length) fill(each.list, each.known.map((value) => el("option", { value })));
    }
    const blank = inputs.filter(({ name, input }) => !input.value && example[name] != null);
    if (!blank.length || answer.hasChildNodes()) return;
    for (const { name, input } of blank) {
      if (input !== document.activeElement) input.value = cellText(example[name]);
    }
    edited();
  }

  edited();
  sizes().then(prefill, () => {}); // the panel of sizes shows the error
  return panel(
    "row",
    "Try a row",
    "Fill in a row to see its set. A blank field counts as missing.",
    form(
      predict,
      inputs.map(({ name, input, list }) => [field(name, input), list]),
      outcomes.map(({ name, input }) => field(`${name} (optional)`, input)),
      levels.node,
      el("button", { class: "primary" }, "Predict"),
    ),
    answer,
    folded("Ask from a program", command),
  );
}
