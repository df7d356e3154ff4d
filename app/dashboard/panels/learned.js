import { el, figures, folded, panel, prose, table } from "../dom.js";
import { number, percent, plural } from "../format.js";

const MOST_BARS = 8;

function bars(importance) {
  const bar = ({ column, share }) =>
    el(
      "li",
      {},
      el("span", {}, column),
      el("meter", { value: share, max: importance[0].share, "aria-hidden": "true" }),
      el("span", {}, percent(share)),
    );
  return el(
    "div",
    {},
    el("h3", {}, "What moves the sets"),
    el("ul", { class: "bars" }, importance.slice(0, MOST_BARS).map(bar)),
  );
}

export function learnedPanel({ learned }) {
  if (!learned) return null;
  const { summary, sets, split, left_out: unused } = learned;
  const importance = learned.importance
    .filter((each) => each.share > 0)
    .sort((a, b) => b.share - a.share);
  const beside = (show, name) => [
    show(sets[name]),
    el("small", {}, ` against ${show(split[name])}`),
  ];
  const words = el(
    "div",
    {},
    el("p", {}, prose(summary)),
    sets &&
      split &&
      figures([
        ["Mean size", beside(number, "size")],
        ["Worst slice", beside(percent, "worst_slice")],
      ]),
  );
  const reasons = [
    ...importance.map(({ column, share }) => [column, `Used: ${percent(share)}`]),
    ...unused.map(({ column, reason }) => [
      column,
      `Left out: ${learned.excluded.includes(column) ? "that was chosen under “Method”" : reason}`,
    ]),
  ];
  return panel(
    "learned",
    "What was learned",
    "Where the model errs, found on rows that were set aside. The yardstick is split conformal, which has one margin for all rows.",
    el(
      "div",
      { class: importance.length ? "columns spaced" : "spaced" },
      words,
      importance.length > 0 && bars(importance),
    ),
    reasons.length > 0 &&
      folded(
        `Show each column (${plural(unused.length, "column")} left out)`,
        table("Columns", ["Column", "Use"], reasons),
      ),
  );
}
