// Which groups and tilts to guarantee.

import { controls, el, field, select } from "../dom.js";
import { plural } from "../format.js";

const FEW_LEVELS = 20;

/** Pairs of an expression and its label. */
function usesOf({ expression, kind, levels }) {
  const each = [`category(${expression})`, plural(levels, "level")];
  const linear = [expression, "Linear term"];
  const uses = {
    number: [each, [`bins(${expression}, 5)`, "5 bins"], linear],
    vector: [linear],
    date: ["month", "weekday", "hour"].map((by) => [`category(${by}(${expression}))`, `By ${by}`]),
  };
  return uses[kind] ?? [[expression, each[1]]];
}

export function conditionFields(columns, rows) {
  const choices = columns.map((column) => {
    const { name, kind, levels } = column;
    const few = levels > 1 && levels <= Math.min(FEW_LEVELS, rows / 100);
    const likely = few && ["text", "boolean"].includes(kind);
    const input = select([["", "Not used"], ...usesOf(column)], likely && column.expression);
    return { name, input, node: field(name, input) };
  });
  const free = el("input", {
    class: "expression",
    placeholder: `${columns.findLast((each) => each.kind === "number")?.expression ?? "x"} > 10`,
    spellcheck: "false",
    autocapitalize: "off",
  });
  const nodes = choices.map((each) => each.node);
  return {
    node: [
      el("div", { class: "controls choices" }, nodes),
      controls(field("Another condition, as an expression (optional)", free)),
    ],
    /** The target is unknown when a set is made, so it cannot be a condition. */
    exclude(target) {
      for (const { name, node } of choices) node.hidden = name === target;
    },
    read: () =>
      [...choices.filter(({ node }) => !node.hidden).map(({ input }) => input), free]
        .map((input) => input.value.trim())
        .filter(Boolean),
  };
}
