// Building blocks. A string always becomes a text node, so users' text never becomes markup.

import { warningsOf, worded } from "./wording.js";

export function el(tag, attributes = {}, ...children) {
  const node = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") node.addEventListener(name.slice(2), value);
    else if (value !== false && value != null) node.setAttribute(name, value === true ? "" : value);
  }
  return fill(node, children);
}

/** Replaces a node's children. Lists are flattened, and `false` and `null` are left out. */
export function fill(node, ...children) {
  node.replaceChildren(...children.flat(Infinity).filter((each) => each !== false && each != null));
  return node;
}

export const button = (label, onclick, attributes) =>
  el("button", { type: "button", onclick, ...attributes }, label);
export const code = (text) => el("code", {}, text);
export const hint = (...children) => el("p", { class: "hint" }, children);
export const empty = (...children) => el("p", { class: "empty" }, children);
export const badge = (text, tone = "") => el("span", { class: `badge ${tone}` }, text);
export const controls = (...children) => el("div", { class: "controls" }, children);
export const field = (label, input) =>
  el("label", { class: "field" }, el("span", {}, label), input);
export const folded = (summary, ...children) =>
  el("details", {}, el("summary", {}, summary), children);

/** A fold whose content is built when it is first opened. */
export function onDemand(summary, build) {
  const node = folded(summary);
  node.addEventListener("toggle", () => node.append(fill(el("div"), build())), { once: true });
  return node;
}

/** `options` are pairs of a value and its label. */
export function select(options, chosen, onchange) {
  const each = ([value, label]) => el("option", { value, selected: value === chosen }, label);
  return el("select", { onchange }, options.map(each));
}

export function form(onsubmit, ...children) {
  const submit = (event) => {
    event.preventDefault();
    onsubmit();
  };
  return el("form", { class: "controls", onsubmit: submit }, children);
}

export function panel(id, title, purpose, ...children) {
  const heading = el("h2", { id: `${id}-title` }, title);
  return el(
    "section",
    { id, class: "panel", "aria-labelledby": heading.id },
    heading,
    hint(purpose),
    children,
  );
}

/** Pairs of a label and its value. */
export function figures(pairs) {
  const each = ([label, value]) => el("div", {}, el("dt", {}, label), el("dd", {}, value));
  return el("dl", { class: "figures" }, pairs.map(each));
}

export function table(label, headings, rows) {
  const head = el(
    "tr",
    {},
    headings.map((text) => el("th", { scope: "col" }, text)),
  );
  const line = ([first, ...rest]) =>
    el(
      "tr",
      {},
      el("th", { scope: "row" }, first),
      rest.map((cell) => el("td", {}, cell)),
    );
  return el(
    "div",
    { class: "scroll", tabindex: 0, role: "group", "aria-label": label },
    el("table", {}, el("thead", {}, head), el("tbody", {}, rows.map(line))),
  );
}

/** The service's messages put code between backticks. */
export function prose(text) {
  const parts = text.split("`");
  return parts.length % 2 ? parts.map((part, place) => (place % 2 ? code(part) : part)) : text;
}

/** Takes a reply that has `warnings`, so that their cures are worded, or a list of plain texts. */
export function warnings(reply) {
  const texts = Array.isArray(reply) ? reply : warningsOf(reply);
  const notices = texts.map((text) => el("p", { class: "notice warning" }, prose(text)));
  if (notices.length <= 3) return notices;
  return [notices.slice(0, 2), folded(`${notices.length - 2} more warnings`, notices.slice(2))];
}

export function failure(error, retry) {
  const message = el("span", {}, prose(worded(error.message, error.cures, error.code)));
  return el(
    "div",
    { class: "notice error", role: "alert" },
    message,
    retry && button("Try again", retry),
  );
}

const latest = new WeakMap();

/** Fills `node` with what `build` resolves to, or with its error. Of two loads, the later wins. */
export async function load(node, build, waiting = "Loading…") {
  const turn = Symbol();
  latest.set(node, turn);
  node.setAttribute("aria-busy", "true");
  if (!node.querySelector("plotly-chart") || node.matches("main")) {
    fill(node, el("p", { class: "loading", role: "status" }, waiting));
  }
  let content;
  try {
    content = await build();
  } catch (error) {
    const hopeless = [413, 422].includes(error.status);
    content = failure(error, !hopeless && (() => load(node, build, waiting)));
  }
  if (latest.get(node) !== turn) return;
  fill(node, content).removeAttribute("aria-busy");
}
