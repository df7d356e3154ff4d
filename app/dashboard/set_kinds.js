// Label sets counted by kind, with how often each kind held the true label.

import { hint, table } from "./dom.js";
import { count, percent } from "./format.js";

const NAMES = { one: "One label", several: "Several labels", empty: "No label", unbounded: "Any label" };
const CAUTION = "The guarantee is for all sets together, and not for each kind. To act on single labels, use “Which rows to act on”.";

/** `measured` has the same kinds on labelled rows. */
export function kindsTable(kinds, measured = kinds) {
  if (!kinds.length) return null;
  const line = ({ kind, label, rows }) => {
    const known = measured.find((each) => each.kind === kind && each.label === label);
    const right = known ? `${percent(known.right)} of ${count(known.rows)}` : "Not known";
    return [label == null ? NAMES[kind] : `Only “${label}”`, ...(measured === kinds ? [] : [count(rows)]), right];
  };
  const headings = measured === kinds ? ["Set", "Right"] : ["Set", "Rows in this file", "Right when calibrating"];
  return [table("Sets by kind", headings, kinds.map(line)), hint(CAUTION)];
}
