// Controls that show the service's suggestion until the user makes a choice, and then keep it.

import { el, fill, folded } from "./dom.js";

/** Wraps an input or a select. `onchange` hears only of the user's own changes. */
export function choice(input, onchange) {
  const key = input.type === "checkbox" ? "checked" : "value";
  const self = {
    input,
    chosen: false,
    read: () => input[key],
    suggest(value) {
      if (!self.chosen) input[key] = value ?? "";
    },
  };
  input.addEventListener("input", () => (self.chosen = true));
  if (onchange) input.addEventListener("change", onchange);
  return self;
}

/** A checkbox with its label, and a line under it that `explain` sets. */
export function tick(label, onchange) {
  const self = choice(el("input", { type: "checkbox" }), onchange);
  const note = el("small", { id: `note-${++ticks}` });
  self.input.setAttribute("aria-describedby", note.id);
  const node = el("div", { class: "tick" }, el("label", { class: "check" }, self.input, label), note);
  return Object.assign(self, { node, explain: (...text) => fill(note, text) });
}
let ticks = 0;

/** A select of names. It is required unless `blank` says what it means to choose none. */
export function nameChoice(onchange, blank) {
  const self = choice(el("select", { required: !blank }), onchange);
  let offered;
  /** Keeps the present choice if it is still among the names. */
  self.offer = (names) => {
    if (offered === JSON.stringify(names)) return self;
    offered = JSON.stringify(names);
    const before = self.read();
    const options = [["", blank ?? "Choose one"], ...names.map((name) => [name, name])];
    fill(self.input, options.map(([value, text]) => el("option", { value }, text)));
    if (names.includes(before)) self.input.value = before;
    else if (before) self.chosen = false;
    return self;
  };
  return self;
}

/** A fold with a checkbox for each name. Its title counts the ticks. */
export function nameTicks(title) {
  const chosen = new Map();
  let suggested = [];
  const ticked = (name) => chosen.get(name) ?? suggested.includes(name);
  const read = () => offered.filter(ticked);
  const retitle = () => fill(node.firstChild, title, read().length > 0 && ` (${read().length})`);
  const list = el("div", { class: "ticks", role: "group", "aria-label": title });
  let offered = [];
  const box = (name) => {
    const onchange = ({ target }) => {
      chosen.set(name, target.checked);
      retitle();
    };
    const input = el("input", { type: "checkbox", checked: ticked(name), onchange });
    return el("label", { class: "check" }, input, name);
  };
  const node = folded(title, list);
  const draw = () => fill(list, node.open && offered.map(box));
  node.addEventListener("toggle", draw);
  return {
    node,
    offer(names, ticks = []) {
      if (JSON.stringify([names, ticks]) === JSON.stringify([offered, suggested])) return;
      [offered, suggested] = [names, ticks];
      draw();
      retitle();
    },
    read,
  };
}
