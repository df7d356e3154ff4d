// Other levels than a calibration's own, and which calibrations have them or p-values.

import { el, field } from "./dom.js";

export const hasLevels = ({ can }) => can.includes("alphas");
export const hasPValues = ({ can }) => can.includes("p_value");

export const isLevel = (percentage) => percentage >= 1 && percentage <= 99.9999;
export const alphaOf = (percentage) => Number((1 - percentage / 100).toFixed(12));

/** `read` gives the fields of a request for the percentages that were typed. */
export function levelsField(calibration, listeners) {
  const own = Number((100 * (1 - calibration.alpha)).toFixed(6));
  const input = el("input", { placeholder: `${own}, or several: 50, 80, 95`, ...listeners });
  const node = field("Levels, in %", input);
  node.classList.add("levels");
  node.hidden = !hasLevels(calibration);

  function read() {
    const typed = input.value.split(/[\s,;%]+/).filter(Boolean);
    const wrong = typed.find((text) => !isLevel(Number(text)));
    if (wrong) {
      const message = `“${wrong}” is not a level from 1 to 99.9999. Set “Levels” to percentages, such as 50, 80, 95.`;
      throw Object.assign(new Error(message), { status: 422 });
    }
    const levels = [...new Set(typed.map(Number))].sort((a, b) => a - b);
    const alphas = levels.map(alphaOf);
    return alphas.length > 1 ? { alphas } : { alpha: alphas[0] };
  }
  return { node, read };
}
