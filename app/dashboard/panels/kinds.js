// The kinds of model: the controls that each needs, and how they spell a score and show one.

import { choice, nameChoice } from "../choices.js";
import { el, field, select } from "../dom.js";
import { rowsEditor } from "./pairs.js";

const TRANSFORMS = ["log", "log1p", "sqrt"];
const isColumn = (value) => typeof value === "string";
const entries = (columns) => Object.entries(columns);

/**
 * Each kind has a `label`, its `fields`, and perhaps an editor of `rows`. `read` gives its score,
 * `fits` tells whether it can show a score, and `write` shows it. `columns()` gives the file's
 * columns, and `target` is the choice that most kinds share. The others list their `outcomes`.
 */
export function modelKinds(columns, target, onchange) {
  const names = () => columns().map((each) => each.name);
  const labelled = (label, each) => Object.assign(each, { node: field(label, each.input) });
  const column = (label) => Object.assign(labelled(label, nameChoice(onchange)), { names, isColumn: true });
  const among = (label, options) => labelled(label, choice(select(options), onchange));
  const typed = (label, attributes) => labelled(label, choice(el("input", attributes), onchange));
  const show = (...pairs) => pairs.forEach(([each, value]) => (each.input.value = value ?? ""));
  const values = () => columns().find(({ name }) => name === target.read())?.values ?? [];
  let guessed = {}; // the service's two labels for a target, which leave out its stray spellings
  const pair = () => {
    const holds = guessed.target === target.read() && guessed.labels.every((each) => values().includes(each));
    return holds ? guessed.labels.toSorted() : values();
  };

  const [prediction, lower, upper] = ["Prediction", "Lower quantile", "Upper quantile"].map(column);
  const [chance, chances, own] = ["Probability", "Probabilities", "Score"].map(column);
  const [confidence, correct] = ["Confidences", "Which claims are correct"].map(column);
  const [said, sure] = ["The model’s label", "Its confidence"].map(column);
  const scale = among("The model predicts", [
    ["", "The target itself"],
    ...TRANSFORMS.map((name) => [name, `${name}(target)`]),
  ]);
  const form = among("The numbers are", [
    ["probabilities", "Probabilities"],
    ["percentages", "Percentages"],
    ["logits", "Logits"],
  ]);
  const control = among("A set must hold", [
    ["recall", "Most of the true labels"],
    ["all", "Every true label"],
  ]);
  const about = Object.assign(labelled("It is the chance of", nameChoice(onchange)), {
    names: pair,
  });
  const order = typed("Labels", { placeholder: "In order, with commas" });
  const errors = typed("Wrong claims allowed", { type: "number", min: 0, value: 0, required: true });
  const classes = rowsEditor("label", [["Label"], ["Its column", names]], onchange);
  const flags = rowsEditor("label", [["Label"], ["True (0 or 1)", names], ["Probability", names]], onchange);
  const sides = rowsEditor("target", [["Target", names], ["Prediction", names]], onchange);

  const spelt = (name, { expression }) => `${name}(${expression})`;
  function outcome() {
    const found = columns().find(({ name }) => name === target.read());
    return scale.read() && found ? spelt(scale.read(), found) : target.read();
  }
  function showOutcome(text) {
    const scaled = TRANSFORMS.flatMap((name) =>
      columns().filter((each) => spelt(name, each) === text).map((each) => [name, each.name]),
    );
    const [name, column] = names().includes(text) ? ["", text] : scaled[0];
    show([scale, name], [target, column]);
  }

  let given = []; // suggested labels may have commas of their own
  function labels() {
    const text = order.read().trim();
    if (!text) return null;
    return text === given.join(", ") ? given : text.split(",").map((each) => each.trim());
  }
  function showLabels(score) {
    given = score.labels ?? [];
    show([order, given.join(", ")]);
  }

  const outputOf = (score) => score.probabilities ?? score.logits;
  const isOneNumber = (score) =>
    isColumn(outputOf(score)) &&
    score.labels?.length === 2 &&
    !columns().find(({ name }) => name === outputOf(score)).examples.some(Array.isArray);
  const divided = (name) => `${columns().find((each) => each.name === name)?.expression ?? name} / 100`;
  const asShares = (output) =>
    isColumn(output) ? divided(output) : Object.fromEntries(entries(output).map(([label, name]) => [label, divided(name)]));
  function classifier(output, more) {
    const given = form.read() === "percentages" ? { probabilities: asShares(output) } : { [form.read()]: output };
    return { type: "lac", target: target.read(), ...given, ...more };
  }
  const showClassifier = (score) =>
    show([target, score.target], [form, score.logits ? "logits" : "probabilities"]);

  return {
    absolute: {
      label: "A number: one prediction",
      fields: [target, prediction, scale],
      read: () => ({ type: "absolute", target: outcome(), prediction: prediction.read() }),
      fits: (score) => score.type === "absolute",
      write(score) {
        showOutcome(score.target);
        show([prediction, score.prediction]);
      },
    },
    quantile: {
      label: "A number: two quantiles",
      fields: [target, lower, upper, scale],
      read: () => ({ type: "quantile", target: outcome(), lower: lower.read(), upper: upper.read() }),
      fits: (score) => score.type === "quantile",
      write(score) {
        showOutcome(score.target);
        show([lower, score.lower], [upper, score.upper]);
      },
    },
    binary: {
      label: "Two labels: one probability",
      fields: [target, chance, about, form],
      check() {
        if (target.read() && pair().length !== 2) {
          return "One probability needs a target with two values. Change “Target” or “Kind of model”.";
        }
      },
      read() {
        const other = pair().find((each) => each !== about.read());
        return classifier(chance.read(), { labels: [other, about.read()] });
      },
      fits: (score) => score.type === "lac" && isOneNumber(score),
      write(score) {
        showClassifier(score);
        guessed = score;
        show([chance, outputOf(score)], [about.offer(pair()), score.labels[1]]);
      },
    },
    lac: {
      label: "Labels: a column for each",
      fields: [target, form],
      rows: classes,
      blank: () => classes.write((values().length ? values() : ["", ""]).map((each) => [each, ""])),
      read: () => classifier(classes.read()),
      fits: (score) => score.type === "lac" && !isColumn(outputOf(score)),
      write(score) {
        showClassifier(score);
        classes.write(entries(outputOf(score)));
      },
    },
    packed: {
      label: "Labels: all in one column",
      fields: [target, chances, order, form],
      help: "Each cell holds a list of numbers, or labels with their scores. Only a list needs “Labels”.",
      read: () => classifier(chances.read(), { labels: labels() }),
      fits: (score) => score.type === "lac" && isColumn(outputOf(score)) && !isOneNumber(score),
      write(score) {
        showClassifier(score);
        showLabels(score);
        show([chances, outputOf(score)]);
      },
    },
    top_label: {
      label: "Labels: one, with a confidence",
      fields: [target, said, sure],
      read: () => ({ type: "top_label", target: target.read(), prediction: said.read(), confidence: sure.read() }),
      fits: (score) => score.type === "top_label",
      write: (score) => show([target, score.target], [said, score.prediction], [sure, score.confidence]),
    },
    multilabel: {
      label: "Several labels a row: columns",
      fields: [control],
      rows: flags,
      outcomes: () => flags.at(1),
      blank: () => flags.write([["", "", ""], ["", "", ""]]),
      read: () => ({ type: "multilabel", target: flags.read(1), probabilities: flags.read(2), control: control.read() }),
      fits: (score) => score.type === "multilabel" && !isColumn(score.target),
      write: (score) =>
        flags.write(entries(score.target).map(([label, name]) => [label, name, score.probabilities[label]])),
    },
    tags: {
      label: "Several labels a row: lists",
      fields: [target, chances, order, control],
      help: "The target holds lists of labels. “Labels” is needed only if the probabilities are plain lists.",
      read: () => ({
        type: "multilabel",
        target: target.read(),
        probabilities: chances.read(),
        labels: labels(),
        control: control.read(),
      }),
      fits: (score) => score.type === "multilabel" && isColumn(score.target),
      write(score) {
        showLabels(score);
        show([target, score.target], [chances, score.probabilities]);
      },
    },
    claims: {
      label: "Claims in a response",
      fields: [confidence, correct, errors],
      outcomes: () => [correct.read()],
      help: "Each cell holds a list with an entry for each claim. A set is the claims that are kept.",
      read: () => ({
        type: "claims",
        confidence: confidence.read(),
        correct: correct.read(),
        max_errors: Number(errors.read()),
      }),
      fits: (score) => score.type === "claims",
      write: (score) => show([confidence, score.confidence], [correct, score.correct]),
    },
    box: {
      label: "Several numbers: a box",
      fields: [],
      rows: sides,
      outcomes: () => sides.at(0),
      help: "One box holds all of a row's targets at once.",
      blank: () => sides.write([[target.read(), prediction.read()], ["", ""]]),
      read: () => ({ type: "box", targets: sides.read() }),
      fits: (score) => score.type === "box",
      write: (score) => sides.write(entries(score.targets)),
    },
    raw: {
      label: "A score of your own",
      fields: [own],
      outcomes: () => [own.read()],
      help: "A larger score is a worse prediction. Each row gets an upper bound on its score.",
      read: () => ({ type: "raw", column: own.read() }),
      fits: () => false,
    },
  };
}
