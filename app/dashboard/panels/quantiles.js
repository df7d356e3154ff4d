// A file's quantiles, or each row's chance of passing a limit.

import { fileAnswers } from "../answers.js";
import { controls, el, field, hint, panel, select } from "../dom.js";
import { level } from "../format.js";
import { quantilesField } from "../levels.js";
import { bound } from "../sets.js";
import { filePicker, skipBox } from "../upload.js";
import { needs } from "./batch.js";

const QUESTIONS = [
  ["quantiles", "Quantiles"],
  ["above", "The chance of being above"],
  ["below", "The chance of being below"],
];
const share = new Intl.NumberFormat("en", { style: "percent", maximumSignificantDigits: 3 });

function quantileOf({ quantiles }, place, at) {
  if (!quantiles) return "–";
  if (quantiles[place] == null) return at < 0.5 ? "−∞" : "∞";
  return bound(quantiles[place]);
}

const quantiles = (levels) => ({
  path: "quantiles",
  noun: "quantiles",
  fields: { levels },
  titles: levels.map(level),
  cells: (result) => levels.map((at, place) => quantileOf(result, place, at)),
});

function chanceOf({ probability, low, high }) {
  if (probability == null) return "–";
  const bounded = low === high ? "" : low === 0 ? "At most " : high === 1 ? "At least " : "";
  return bounded + share.format(probability);
}

const chances = (side, limit) => ({
  path: "probability",
  noun: "chances",
  fields: { [side]: limit },
  titles: [`Chance of being ${side} ${limit}`],
  cells: (result) => [chanceOf(result)],
});

export function quantilesPanel(calibration) {
  const take = () => {
    arrange();
    answers.look();
  };
  const picker = filePicker(take, { needed: calibration.inputs });
  const question = select(QUESTIONS, "quantiles", arrange);
  const levels = quantilesField(calibration);
  const limit = el("input", { placeholder: "A number or a column", autocapitalize: "off" });
  const limitField = field("Limit", limit);
  const skip = skipBox("Skip invalid rows (they stay in the file, with no answer)");
  const options = controls(field("Give", question), levels.node, limitField, skip.node);
  options.hidden = true;

  function ask() {
    const [side, typed] = [question.value, limit.value.trim()];
    if (side !== "quantiles" && !typed) return hint("Fill in the limit, such as a capacity or the stock in hand.");
    const asked = side === "quantiles" ? quantiles(levels.read()) : chances(side, typed);
    return { ...asked, fields: { ...asked.fields, invalid_rows: skip.read() } };
  }

  function arrange() {
    options.hidden = false;
    limitField.hidden = question.value === "quantiles";
    levels.node.hidden = !limitField.hidden;
  }

  const answers = fileAnswers(calibration, picker, options, ask);
  const each = calibration.total ? "total" : "row";
  const purpose = `For each ${each} of a file: how much covers 95% of outcomes, or how likely it is to pass a limit. To run short at most 5% of the time, stock the 95% quantile.`;
  return panel("quantiles", "Quantiles and chances", purpose + needs(calibration.inputs), picker.node, options, answers.node);
}
