// A set of any kind, as text.

import { badge, el } from "./dom.js";
import { listed, plural } from "./format.js";

const MOST_LABELS = 30;

export const bound = (value) =>
  Number(value.toPrecision(12)).toLocaleString("en", {
    maximumSignificantDigits: 6,
    maximumFractionDigits: 2,
    roundingPriority: "morePrecision",
    useGrouping: false,
  });

export function intervalOf({ lower, upper, lower_closed, upper_closed }) {
  const from = lower == null ? "(−∞" : `${lower_closed === false ? "(" : "["}${bound(lower)}`;
  const to = upper == null ? "∞)" : `${bound(upper)}${upper_closed === false ? ")" : "]"}`;
  return `${from}, ${to}`;
}

function badges(texts) {
  const rest = texts.length - MOST_LABELS;
  return [
    texts.slice(0, MOST_LABELS).map((text) => badge(text, "accent")),
    rest > 0 && badge(`and ${plural(rest, "other")}`),
  ];
}

/** Claims are counted from 1 on the page, as people count them. */
export function setOf(set, { outputs }) {
  if (set.status === "invalid") return "No set";
  if (set.status === "empty") return "The empty set";
  if (set.labels) return badges(set.labels.map(String));
  if (outputs[0] === "labels") return "Any label";
  if (set.kept)
    return set.kept.length ? badges(set.kept.map((at) => `Claim ${at + 1}`)) : "No claim";
  if (!set.bounds) return intervalOf(set);
  const side = ([name, [lower, upper]]) => `${name}: ${intervalOf({ lower, upper })}`;
  return Object.entries(set.bounds).map((each) => el("span", { class: "side" }, side(each)));
}

/** What happened, as the examples of a calibration give it. */
export function outcomeOf(outcome, { score }) {
  if (score.type === "claims") {
    const wrong = outcome.flatMap((correct, at) => (correct ? [] : [String(at + 1)]));
    return wrong.length ? ["Wrong: ", listed(wrong)] : "None wrong";
  }
  if (score.type === "multilabel") return outcome.join(", ") || "No label";
  if (score.type === "box")
    return Object.entries(outcome).map(([name, value]) =>
      el("span", { class: "side" }, `${name}: ${bound(value)}`),
    );
  return String(outcome);
}
