// Words the service's errors and warnings for the page: a field becomes the control that sets it.

import { recall } from "./address.js";
import { level } from "./format.js";

const FILE = " under “File options”";
const NEW = " in a new calibration";

/**
 * For each field of a request: the label of its control, where to find it, and how the control
 * shows each value, as a table or a function. A value of `TICK` means that the control is a checkbox.
 */
const TICK = Symbol();
const coverageAt = (alpha) => level(1 - alpha);
const CONTROLS = {
  "file.decimal": ["Decimal mark", FILE, { ".": "Point", ",": "Comma" }],
  "file.day_first": ["Dates", FILE, { true: "Day first", false: "Month first" }],
  "file.delimiter": ["Separator", FILE, { ",": "Comma", ";": "Semicolon", "\t": "Tab" }],
  "file.encoding": ["Encoding", FILE],
  "file.sheet": ["Sheet"],
  "file.header_line": ["Header line", FILE],
  "file.exact_headers": ["Headers", FILE, { true: "Match exactly" }],
  "file.names": ["Column names", FILE],
  "file.text_columns": ["Text columns", FILE],
  invalid_rows: ["Skip invalid rows", "", TICK],
  name: ["Name"],
  alpha: ["Coverage", NEW, coverageAt],
  conditions: ["Conditions", NEW],
  by_label: ["Guarantee each label", NEW, TICK],
  learn: ["Learn where the model errs", NEW, TICK],
  "learn.columns": ["Columns to learn from", NEW],
  "learn.exclude": ["Columns to leave out", NEW],
  adapt: ["Adapt over time", NEW, TICK],
  "adapt.time": ["Time", NEW],
  "adapt.series": ["Series", NEW],
  "adapt.issued": ["Issued", NEW],
  start: ["Backtest from"],
  "score.type": ["Kind of model", NEW],
  "score.target": ["Target", NEW],
  "score.prediction": ["Prediction", NEW],
  "score.probabilities": ["Probabilities", NEW],
  "score.labels": ["Labels", NEW],
  alphas: ["Levels"],
  tilts: ["Tilt"],
  keep_last: ["Keep only the latest rows"],
  observed_at: ["Seen on"],
  id_column: ["Id column"],
  served: ["Sets as served"],
};

/** Fixed phrases of the service that name a field or a route with no cure, and the page's own. */
const PHRASES = [
  ['Calibrate with "allow_empty": false to get the likeliest outcome in its place.', "The model finds no outcome likely enough. Raise “Levels” for a larger set."],
  ["use fewer conditions or raise alpha.", "use fewer conditions or a lower level."],
  [/alpha is the share of outcomes that may be missed, so at \S+ the (sets cover only \S+) Was \S+ meant\?/g, "The $1"],
  [/\bat alpha (0\.\d+|\de-\d+)/g, (_, alpha) => `at ${coverageAt(alpha)} coverage`],
  ["Widen the tilt, or add calibration rows there.", "Look at a larger group, or use “Add rows”."],
  ["Use a file that `save` or `export` wrote.", "Use a file that “Export” saved."],
  ["the request leaves it out", "that was chosen under “Method”"],
  ["Add rows or raise alpha.", "Add rows, or use a lower level."],
  ["pool rare levels with min_count.", "pool rare levels in a new calibration."],
  ["Raise `width` or `size`.", "Change “Across” or “Up”."],
  ["Raise `width`, or add calibration rows there.", "Use “Add rows” to fill them."],
  ["Make one with POST /calibrate.", "Make one with “New calibration”."],
  [" more: see POST /columns.", " more warnings."],
  ["Send one as `Authorization: Bearer KEY`.", "Enter one with “API key”."],
  ['Name a "status" column among those served,', "Name a column in “Statuses in”,"],
  ["by_label needs a score of labels: lac, aps or raps. Remove it.", "Only a classifier has labels. Untick “Guarantee each label”."],
  ["the limits of by_label,", "the limits of “Guarantee each label”,"],
];

/** What stands before a field that the reader is told to set, or before an example of one. */
const ORDER = /\b(send|give) $/i;
const EXAMPLE = /\bas in $/;

/** A field that the page has no control for is a setting of the API, and is called one. */
const withoutControl = (field) => `the API's setting for ${field.replace(/[._]/g, " ")}`;

function withCure(before, { field, value }) {
  if (!Object.hasOwn(CONTROLS, field))
    return before.replace(ORDER, (verb) => (/^[SG]/.test(verb) ? "Use " : "use ")) + withoutControl(field);
  const [label, where = "", values] = CONTROLS[field];
  const here = where === NEW && recall("new") != null;
  const control = `“${label}”${here ? "" : where}`;
  const named = (each) =>
    typeof values === "function" ? values(each) : values && Object.hasOwn(values, each) ? values[each] : each;
  const shown = value == null || values === TICK || value.constructor === Object ? null : [value].flat().map(named).join(", ");
  if (shown != null && before.endsWith(" or ") && before.includes(`“${label}”`) && !ORDER.test(before))
    return `${before}“${shown}”`; // the second of two choices
  if (ORDER.test(before)) {
    const verb = values === TICK ? "tick" : "set";
    const opening = /[SG]\w+ $/.test(before) ? verb[0].toUpperCase() + verb.slice(1) : verb;
    return `${before.replace(ORDER, "")}${opening} ${control}${shown == null ? "" : ` to “${shown}”`}`;
  }
  if (shown == null) return before + control;
  if (EXAMPLE.test(before)) return `${before.replace(EXAMPLE, "")}such as “${shown}”, in ${control}`;
  return `${before}“${shown}” in ${control}`;
}

/** `text` with each of its `cures` put as the control to change, and with the page's phrases. */
export function worded(text, cures = []) {
  const letters = [...text]; // the service counts in code points
  let [done, place] = ["", 0];
  for (const cure of cures) {
    done = withCure(done + letters.slice(place, cure.start).join(""), cure);
    place = cure.end;
  }
  const whole = done + letters.slice(place).join("");
  return PHRASES.reduce((said, [theirs, ours]) => said.replaceAll(theirs, ours), whole);
}

/** The worded warnings of a reply as JSON. */
export const warningsOf = ({ warnings = [], warning_cures: cures = [] }) =>
  warnings.map((text, place) => worded(text, cures[place]));

/** The `warnings` and `warning_cures` of a reply as a file, as a reply in JSON would hold them. */
export const warnedBy = ({ headers }) => ({
  warnings: JSON.parse(headers.get("X-Warnings") ?? "[]"),
  warning_cures: JSON.parse(headers.get("X-Warning-Cures") ?? "[]"),
});
