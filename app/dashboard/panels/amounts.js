// What a numeric outcome can be, and whether the sets are for sums of rows.

import { nameTicks, tick } from "../choices.js";
import { el, panel } from "../dom.js";

const PURPOSE =
  "Bounds do not add up. For a sum, such as a store’s next four weeks, choose the columns that its rows share.";

export function amountsPanel() {
  const [whole, positive] = [tick("Outcomes are whole numbers"), tick("Outcomes are never negative")];
  whole.explain("Bounds and quantiles are then whole too.");
  positive.explain("No bound then goes below 0.");
  const by = nameTicks("Sum the rows that share");
  const ticks = el("div", { class: "ticks wide" }, whole.node, positive.node);
  const node = panel("amounts", "Counts and totals", PURPOSE, ticks, el("div", { class: "folds" }, by.node));
  return {
    node,
    /** `names` are the columns that are neither the outcome nor the model's output. */
    suggest(names, { score }, hasNumber) {
      node.hidden = !hasNumber;
      by.offer(names);
      whole.suggest(score?.whole);
      positive.suggest(score?.range?.[0] === 0);
    },
    /** The score, with what its outcomes can be. */
    limited: (score) => (node.hidden ? score : { ...score, whole: whole.read(), range: positive.read() ? [0, null] : null }),
    read: () => ({ total: !node.hidden && by.read().length ? { by: by.read() } : null }),
  };
}
