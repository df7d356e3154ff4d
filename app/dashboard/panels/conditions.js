// What to guarantee beyond the average: each label, the groups of a column, or an expression.

import { nameChoice, tick } from "../choices.js";
import { button, controls, el, field, fill, panel } from "../dom.js";

const EACH_LABEL = "Without it, the sets can miss most rows of a rare label.";
const HORIZON = "Each horizon";
const FEW_ROWS = "Each value. One with few rows gets wide or unbounded sets.";
const PURPOSE =
  "Coverage holds on average over all rows. It also holds within each group that you tick here.";

function described(expression) {
  const bins = expression.match(/^(?:category\()?bins\(.*, (\d+)\)+$/s);
  if (bins) return `${bins[1]} ranges, from low to high`;
  const pooled = /min_count=\d+\)$| == "/.test(expression);
  return pooled ? "Each value, with rare ones pooled" : "Each value";
}

/** Says what is lost either way if a label has too few rows for a guarantee of its own. */
function aboutLabels(scarce) {
  const [rarest] = Object.entries(scarce).sort(([, a], [, b]) => a - b);
  if (!rarest) return EACH_LABEL;
  const [label, rows] = rarest;
  const count = rows === 1 ? "1 row" : `${rows} rows`;
  return `“${label}” has only ${count}, which is too few at this level. With this, it is in every set. Without it, the sets can miss most of its rows. Add rows, or lower the level.`;
}

/** The conditions on offer, by title. A column's own comes from the service. */
function offers(columns, { conditions, periods, units, horizon }) {
  const found = new Map();
  if (horizon) {
    const ranges = horizon.includes("bins(") ? ` ${described(horizon)}.` : "";
    found.set(HORIZON, { expression: horizon, note: `Forecasts that reach further ahead err more.${ranges}` });
  }
  for (const { name, expression } of columns) {
    if (Object.hasOwn(conditions, name)) {
      found.set(name, { name, expression: conditions[name], note: described(conditions[name]) });
    }
    if (Object.hasOwn(units, name)) {
      found.set(found.has(name) ? `${name}, each value` : name, { name, expression: units[name], note: FEW_ROWS });
    }
    for (const by of Object.hasOwn(periods, name) ? periods[name] : []) {
      const note = `Each ${by} that the file has`;
      found.set(`${name}, by ${by}`, { name, expression: `category(${by}(${expression}))`, note });
    }
  }
  return found;
}

export function conditionsPanel() {
  let offered = new Map();
  let suggested = [];
  let hasHorizon = true;
  const boxes = new Map(); // by title; a tick outlasts a change of file
  const byLabel = tick("Guarantee each label", draw);
  const within = nameChoice(null, "All rows together");
  const fewest = el("input", { type: "number", min: 2, step: 1, placeholder: "Pool none" });
  const labelOptions = controls(field("Each label within", within.input), field("Pool labels with fewer rows than", fewest));
  const list = el("div", { class: "ticks" });
  const others = el("select");
  const add = button("Add", () => {
    const box = boxOf(others.value);
    box.input.checked = box.chosen = true;
    draw();
    box.input.focus();
  });
  const free = el("input", { class: "expression", spellcheck: "false", autocapitalize: "off" });
  const adding = el("div", { class: "adding" }, field("Another column", others), add);
  others.addEventListener("change", () => (add.disabled = !others.value));

  function boxOf(title) {
    if (!boxes.has(title)) boxes.set(title, tick(title));
    return boxes.get(title);
  }

  const applies = (title) => offered.has(title) && (title !== HORIZON || hasHorizon);

  function draw() {
    const chosen = [...boxes.keys()].filter((title) => boxes.get(title).chosen);
    const shown = [...new Set([...suggested, ...chosen])].filter(applies);
    for (const title of shown) boxOf(title).explain(offered.get(title).note);
    const nodes = [byLabel.node, ...shown.map((title) => boxOf(title).node)];
    const same = nodes.length === list.children.length && nodes.every((n, i) => n === list.children[i]);
    if (!same) fill(list, nodes);
    const rest = [...offered.keys()].filter((title) => applies(title) && !shown.includes(title));
    const before = others.value;
    const option = (value) => el("option", { value, selected: value === before }, value || "Choose one");
    fill(others, ["", ...rest].map(option));
    add.disabled = !others.value;
    adding.hidden = !rest.length;
    labelOptions.hidden = byLabel.node.hidden || !byLabel.read();
  }

  return {
    node: panel(
      "conditions",
      "Conditions",
      PURPOSE,
      list,
      labelOptions,
      controls(adding, field("Another condition, as an expression", free)),
    ),
    /** An outcome is unknown when a set is made, so `outcomes` cannot be conditions. */
    suggest(columns, found, outcomes, hasLabels) {
      const { groups, by_label: each, scarce_labels: scarce } = found;
      const known = columns.filter(({ name }) => !outcomes.includes(name));
      [offered, suggested] = [offers(known, found), [HORIZON, ...groups]];
      boxOf(HORIZON).suggest(true);
      const number = known.find(({ kind, levels }) => kind === "number" && levels > 2);
      free.placeholder = `${number?.expression ?? "x"} > ${number?.examples[0] ?? 10}`;
      byLabel.suggest(each);
      within.offer(groups);
      byLabel.explain(aboutLabels(scarce));
      byLabel.node.hidden = !hasLabels;
      draw();
    },
    /** A total may span several horizons, and then has none of its own. */
    offerHorizon(shown) {
      hasHorizon = shown;
      draw();
    },
    read() {
      const ticked = [...offered].filter(([title]) => applies(title) && (boxes.get(title)?.read() || title === others.value));
      const narrowed = within.read() || fewest.value;
      return {
        conditions: [...ticked.map(([, { expression }]) => expression), free.value.trim()].filter(Boolean),
        by_label: !labelOptions.hidden && (narrowed ? { within: within.read() || null, min_count: fewest.valueAsNumber || null } : true),
      };
    },
  };
}
