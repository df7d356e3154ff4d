// Which columns hold the outcome and the model's predictions.

import { controls, el, field, fill, hint, select } from "../dom.js";

const KINDS = [
  ["absolute", "Point prediction"],
  ["log", "Point prediction of log(target)"],
  ["log1p", "Point prediction of log1p(target)"],
  ["sqrt", "Point prediction of sqrt(target)"],
  ["quantile", "Quantiles"],
  ["lac", "Class probabilities"],
  ["binary", "One probability, for two classes"],
];
const TRANSFORMS = ["log", "log1p", "sqrt"];
const words = (choices) => new RegExp(`(^|[^a-z])(${choices})($|[^a-z])`, "i");
const TARGET = words("target|actuals?|truth|true|label|outcome|observed");
const PREDICTION = words("pred(ict(ed|ions?))?|forecast|estimate|fitted|y?hat");
const LOWER = words("lower|low|lo|q0?5|q10");
const UPPER = words("upper|high|hi|q95|q90");
const PROBABILITY = /^(p|prob|proba|probability)[_ .:-]/i;

export function modelFields(columns, onchange) {
  const names = columns.map((each) => each.name);
  const numbers = columns.filter((each) => each.kind === "number").map((each) => each.name);
  const guess = (pattern) => numbers.find((name) => pattern.test(name));
  const picker = (among, chosen) => {
    const options = [["", "Choose a column"], ...among.map((name) => [name, name])];
    return Object.assign(select(options, chosen, onchange), { required: true });
  };

  const chances = numbers.filter((name) => PROBABILITY.test(name));
  const ranged = guess(LOWER) && guess(UPPER) && !guess(PREDICTION);
  const likely = chances.length > 1 ? "lac" : ranged ? "quantile" : "absolute";
  const kind = select(KINDS, likely, () => {
    draw();
    onchange();
  });
  const outcomes = names.filter((name) => !PREDICTION.test(name) && !PROBABILITY.test(name));
  const named = outcomes.find((name) => TARGET.test(name)) ?? outcomes.find((name) => name === "y");
  const target = picker(names, named);
  const [prediction, lower, upper] = [PREDICTION, LOWER, UPPER].map((pattern) =>
    picker(names, guess(pattern)),
  );
  const labels = numbers.map((name) => {
    const value = chances.includes(name) && name.replace(PROBABILITY, "");
    return { name, input: el("input", { value, placeholder: "Not a class", onchange }) };
  });
  const pair = ["0", "1"].map((value) => el("input", { value, required: true }));
  const [roles, classes] = [el("div", { class: "roles" }), el("div")];

  function draw() {
    const ends = [field("Lower quantile", lower), field("Upper quantile", upper)];
    const point = field(kind.value === "binary" ? "Probability" : "Prediction", prediction);
    fill(roles, kind.value === "quantile" ? ends : kind.value !== "lac" && point);
    fill(
      classes,
      kind.value === "lac" && [
        hint("Under each column of probabilities, give its class as the target spells it."),
        controls(labels.map(({ name, input }) => field(name, input))),
      ],
      kind.value === "binary" &&
        controls(field("It is the probability of", pair[1]), field("The other class", pair[0])),
    );
  }

  const given = () => labels.filter(({ input }) => input.value);
  function chosen() {
    if (kind.value === "absolute") return { prediction: prediction.value };
    if (kind.value === "quantile") return { lower: lower.value, upper: upper.value };
    return Object.fromEntries(given().map(({ name, input }) => [input.value, name]));
  }

  function score() {
    const common = { type: kind.value, target: target.value };
    if (TRANSFORMS.includes(kind.value)) {
      const outcome = `${kind.value}(col(${JSON.stringify(target.value)}))`;
      return { type: "absolute", target: outcome, prediction: prediction.value };
    }
    if (kind.value === "binary") {
      const both = pair.map((input) => input.value);
      return { ...common, type: "lac", probabilities: prediction.value, labels: both };
    }
    if (kind.value !== "lac") return { ...common, ...chosen() };
    if (Object.keys(chosen()).length < given().length) {
      throw new Error("Two columns have the same class. Give each a class of its own.");
    }
    return { ...common, probabilities: chosen() };
  }

  draw();
  return {
    node: [
      controls(field("Kind of model", kind), field("Target (the true outcome)", target), roles),
      classes,
    ],
    target: () => target.value,
    score,
  };
}
