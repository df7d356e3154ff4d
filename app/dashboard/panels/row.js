import { post, referenceOf } from "../api.js";
import { commandBox, curlCommand } from "../curl.js";
import { badge, el, field, fill, form, hint, load, panel } from "../dom.js";
import { level } from "../format.js";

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
    const value = typed.trim() ? Number(typed) : NaN;
    const longInteger = /^\s*[+-]?\d+\s*$/.test(typed) && !Number.isSafeInteger(value);
    return Number.isFinite(value) && !longInteger ? value : typed;
  }
  try {
    return JSON.parse(typed);
  } catch {
    return typed;
  }
}

/** The values that a column is known to take, the commonest first. */
function levelsOf(name, kind, conditions) {
  if (kind === "boolean") return ["true", "false"];
  const spellings = [name, `col(${JSON.stringify(name)})`].flatMap((each) => [
    each,
    `category(${each})`,
  ]);
  const levels = conditions.find((each) => spellings.includes(each.expression))?.levels ?? [];
  const named = levels.filter((each) => each.level != null);
  return named.sort((a, b) => b.rows - a.rows).map((each) => each.level);
}

function setOf(result) {
  if (result.status === "invalid") return "No set";
  if (result.status === "empty") return "The empty set";
  if (result.labels) return result.labels.map((label) => badge(String(label), "accent"));
  if (result.kept)
    return result.kept.length ? result.kept.map((at) => badge(String(at), "accent")) : "No claim";
  if (result.bounds)
    return Object.entries(result.bounds)
      .map(([name, [lower, upper]]) => `${name}: ${intervalOf({ lower, upper })}`)
      .join("; ");
  return intervalOf(result);
}

function intervalOf(result) {
  const bound = (value) =>
    Number(value.toPrecision(12)).toLocaleString("en", {
      maximumSignificantDigits: 6,
      maximumFractionDigits: 2,
      roundingPriority: "morePrecision",
      useGrouping: false,
    });
  const lower =
    result.lower == null
      ? "(−∞"
      : `${result.lower_closed === false ? "(" : "["}${bound(result.lower)}`;
  const upper =
    result.upper == null
      ? "∞)"
      : `${bound(result.upper)}${result.upper_closed === false ? ")" : "]"}`;
  return `${lower}, ${upper}`;
}

export function rowPanel(calibration, sizes) {
  const inputs = calibration.inputs.map((name, place) => {
    const kind = calibration.columns.find((each) => each.name === name)?.kind ?? "text";
    const levels = levelsOf(name, kind, calibration.conditions);
    const list = el(
      "datalist",
      { id: `levels-${place}` },
      levels.map((value) => el("option", { value })),
    );
    const input = el("input", {
      list: levels.length > 0 && list.id,
      value: levels[0],
      placeholder: PLACEHOLDERS[kind],
      autocapitalize: "off",
      oninput: edited,
    });
    return { name, kind, input, list };
  });
  const [answer, command] = [el("div", { "aria-live": "polite" }), el("div")];

  function request() {
    const row = Object.fromEntries(
      inputs.map(({ name, kind, input }) => [name, cellOf(input.value, kind)]),
    );
    return { calibration: referenceOf(calibration), data: [row] };
  }

  /** A set must not stay beside a row that it does not belong to. */
  function edited() {
    load(answer, () => null);
    fill(command, commandBox(curlCommand("predict-set", request())));
  }

  function predict() {
    load(answer, async () => {
      const {
        alpha,
        results: [result],
      } = await post("predict-set", request());
      fill(command, commandBox(curlCommand("predict-set", request())));
      return el(
        "div",
        { class: "answer" },
        hint(`The ${level(1 - (result.alpha ?? alpha))} prediction set`),
        el("p", { class: "set" }, setOf(result)),
        result.reason && el("p", { class: "notice warning" }, result.reason),
        result.note && el("p", { class: "notice warning" }, result.note),
      );
    });
  }

  function prefill({ example = {} }) {
    const blank = inputs.filter(({ kind, input }) => kind === "number" && !input.value);
    if (!blank.length || answer.hasChildNodes()) return;
    for (const { name, input } of blank) {
      if (input !== document.activeElement) input.value = example[name] ?? "";
    }
    edited();
  }

  edited();
  sizes.then(prefill, () => {}); // the panel of sizes shows the error
  return panel(
    "row",
    "Try a row",
    "Fill in a row to see its set. A blank field is sent as missing.",
    form(
      predict,
      inputs.map(({ name, input, list }) => [field(name, input), list]),
      el("button", { class: "primary" }, "Predict"),
    ),
    answer,
    command,
  );
}
