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
  "by_label.within": ["Each label within", NEW],
  "by_label.min_count": ["Pool labels with fewer rows than", NEW],
  cluster: ["New rows come from a new", NEW],
  assurance: ["Assurance", NEW, level],
  learn: ["Learn where the model errs", NEW, TICK],
  "learn.columns": ["Columns to learn from", NEW],
  "learn.exclude": ["Columns to leave out", NEW],
  adapt: ["Adapt over time", NEW, TICK],
  "adapt.time": ["Time", NEW],
  "adapt.series": ["Series", NEW],
  "adapt.issued": ["Issued", NEW],
  "adapt.lead": ["Periods ahead", NEW],
  "adapt.alphas": ["More levels, in %", NEW],
  "adapt.levels": ["Quantiles to follow, in %", NEW],
  "total.by": ["Sum the rows that share", NEW],
  "score.whole": ["Outcomes are whole numbers", NEW, TICK],
  levels: ["Quantiles, in %"],
  time: ["Time"],
  series: ["Series"],
  start: ["Backtest from"],
  "score.type": ["Kind of model", NEW, { top_label: "Labels: one, with a confidence" }],
  "score.lower": ["Lower quantile", NEW],
  "score.upper": ["Upper quantile", NEW],
  "score.target": ["Target", NEW],
  "score.prediction": ["Prediction", NEW],
  "score.probabilities": ["Probabilities", NEW],
  "score.labels": ["Labels", NEW],
  max_error: ["Most that may be wrong, in %", "", (share) => level(share).slice(0, -1)],
  label: ["Accept rows as"],
  above: ["Limit"],
  below: ["Limit"],
  control: ["The bound holds", "", { rule: "In each group, for any file" }],
  fdr: ["False flags, in %"],
  alphas: ["Levels"],
  tilts: ["Tilt"],
  keep_last: ["Keep only the latest rows"],
  observed_at: ["Seen on"],
  observed_column: ["Or by the dates in"],
  recorded: ["Match records by id", "", TICK],
  record: ["Record these rows", " under “Sets for a file”", TICK],
  id_column: ["Id column"],
  served: ["Sets as served"],
  "served.status": ["Statuses in"],
};

/** The page's own words for the messages whose advice cannot be followed here, by their codes. */
const OWN_WORDS = {
  empty_set: () => "The model finds no outcome likely enough. Raise “Levels” for a larger set.",
  large_alpha: ([{ value }]) =>
    withCure(`The sets cover only ${level(value)}. For ${coverageAt(value)} coverage, send `, { field: "alpha", value }) + ".",
  pivoted: ([{ value }]) =>
    `Each quantile has a row of its own, so the rows of each forecast were joined. For later files like this, open “File options”, and set “Levels of quantiles in” to “${value.names}” and “Quantiles in” to “${value.values}”.`,
  percentages: () => "The probabilities run from 0 to 100. Set “The numbers are” to “Percentages”.",
  more_warnings: () => "There are more warnings.",
  not_an_export: () => "The file is not an exported calibration. Use a file that “Export” saved.",
  unauthorized: () => "The API key is missing or unknown. Enter one with “API key”.",
};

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

/** `text` with each of its `cures` put as the control to change, unless its `code` has own words. */
export function worded(text, cures = [], code = null) {
  if (Object.hasOwn(OWN_WORDS, code)) return OWN_WORDS[code](cures);
  const letters = [...text]; // the service counts in code points
  let [done, place] = ["", 0];
  for (const cure of cures) {
    done = withCure(done + letters.slice(place, cure.start).join(""), cure);
    place = cure.end;
  }
  return done + letters.slice(place).join("");
}

/** The worded warnings of a reply as JSON, but for those whose code is among `known`. */
export const warningsOf = ({ warnings = [], warning_cures: cures = [], warning_codes: codes = [] }, known = []) =>
  warnings.flatMap((text, place) => (known.includes(codes[place]) ? [] : [worded(text, cures[place], codes[place])]));

/** The worded reason of a row in a preview, if it has one. */
export const reasonOf = ({ result, reason_cures: cures, reason_code: code }) =>
  result.reason && worded(result.reason, cures, code);

/** The warnings of a reply as a file, as a reply in JSON would hold them. */
export const warnedBy = ({ headers }) => ({
  warnings: JSON.parse(headers.get("X-Warnings") ?? "[]"),
  warning_cures: JSON.parse(headers.get("X-Warning-Cures") ?? "[]"),
  warning_codes: JSON.parse(headers.get("X-Warning-Codes") ?? "[]"),
});
