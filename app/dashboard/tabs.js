// Parts of a page, of which one is shown. A part is built when it is first opened.

import { recall, remember } from "./address.js";
import { el, fill } from "./dom.js";

const STEPS = { ArrowLeft: -1, ArrowRight: 1 };

/** Each part has an `id`, a `label` and `build()`. The address says which is open. */
export function tabs(parts) {
  const bodies = parts.map(({ id }) => el("div", { id: `part-${id}`, class: "column", role: "tabpanel", "aria-labelledby": `tab-${id}` }));
  const buttons = parts.map(({ id, label }) =>
    el("button", { id: `tab-${id}`, type: "button", role: "tab", "aria-controls": `part-${id}`, onclick: () => open(id) }, label),
  );

  function show(chosen) {
    parts.forEach(({ build }, place) => {
      const shown = place === chosen;
      buttons[place].ariaSelected = shown;
      buttons[place].tabIndex = shown ? 0 : -1;
      bodies[place].hidden = !shown;
      if (shown && !bodies[place].hasChildNodes()) fill(bodies[place], build());
    });
  }

  const placeOf = (id) => Math.max(0, parts.findIndex((each) => each.id === id));

  function open(id) {
    remember({ tab: id });
    show(placeOf(id));
    buttons[placeOf(id)].focus();
  }

  function onkeydown({ key, target }) {
    if (Object.hasOwn(STEPS, key)) open(parts.at((buttons.indexOf(target) + STEPS[key]) % parts.length).id);
  }

  show(placeOf(recall("tab") ?? (recall("tilt") && "closer")));
  return { node: [el("div", { class: "tabs", role: "tablist", onkeydown }, buttons), bodies], open };
}
