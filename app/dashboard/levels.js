// Other levels than a calibration's own, and which calibrations have them or p-values.

import { el, field } from "./dom.js";
import { level } from "./format.js";

export const ASSURANCES = [0.8, 0.9, 0.95, 0.99].map((each) => [each, `${level(each)} sure`]);

export const hasLevels = ({ can, adapt }) => can.includes("alphas") || adapt?.alphas.length > 0;
export const hasPValues = ({ can }) => can.includes("p_value");

export const isLevel = (percentage) => percentage >= 1 && percentage <= 99.9999;
export const alphaOf = (percentage) => Number((1 - percentage / 100).toFixed(12));

const percentageOf = (share) => Number((100 * share).toFixed(6));

/** In `97,5` and `99,95` the comma is a decimal mark. In `50,80` it parts two levels. */
function commaParted(word) {
  const isDecimal = /^(\d+,\d|99,\d+),?$/.test(word);
  return (isDecimal ? word.replace(",", ".") : word).split(",");
}

/** The percentages in a text, in order and each once. `label` names the control in an error. */
function percentages(text, label, isAllowed, span) {
  const typed = text.split(/[\s;%]+/).flatMap(commaParted).filter(Boolean);
  const wrong = typed.find((each) => !isAllowed(Number(each)));
  if (wrong) {
    const message = `“${wrong}” is not a level ${span}. Set “${label}” to percentages, such as 50, 80, 95.`;
    throw Object.assign(new Error(message), { status: 422 });
  }
  return [...new Set(typed.map(Number))].sort((a, b) => a - b);
}

export const alphasIn = (text, label) => percentages(text, label, isLevel, "from 1 to 99.9999").map(alphaOf);
export const quantilesIn = (text, label) =>
  percentages(text, label, (each) => each >= 1 && each < 100, "from 1 to 99.9999").map((each) => Number((each / 100).toFixed(12)));

/** The levels of quantiles. They start as those that the calibration follows, or else as the usual ones. */
export function quantilesField({ adapt }, listeners) {
  const usual = adapt ? adapt.levels.toSorted((a, b) => a - b) : [0.05, 0.25, 0.5, 0.75, 0.95];
  const input = el("input", { placeholder: usual.map(percentageOf).join(", "), ...listeners });
  const node = field("Quantiles, in %", input);
  node.classList.add("levels");
  return { node, read: () => (input.value.trim() ? quantilesIn(input.value, "Quantiles") : usual) };
}

/** `read` gives the fields of a request for the percentages that were typed. */
export function levelsField(calibration, listeners) {
  const own = percentageOf(1 - calibration.alpha);
  const followed = calibration.adapt && [...new Set([...calibration.adapt.alphas, calibration.alpha])];
  const several = followed?.map((alpha) => percentageOf(1 - alpha)).join(", ") ?? "50, 80, 95";
  const input = el("input", { placeholder: `${own}, or ${several}`, ...listeners });
  const node = field("Levels, in %", input);
  node.classList.add("levels");
  node.hidden = !hasLevels(calibration);

  function read() {
    const alphas = alphasIn(input.value, "Levels");
    return alphas.length > 1 ? { alphas } : { alpha: alphas[0] };
  }
  return { node, read };
}
