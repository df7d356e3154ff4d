import { urlOf } from "./api.js";
import { button, el } from "./dom.js";
import { currentKey } from "./key.js";

const quote = (text) => `'${text.replaceAll("'", "'\\''")}'`;

/** A command for a POSIX shell. It names a variable for the key, and never holds the key itself. */
export function curlCommand(path, json) {
  return [
    `curl ${quote(urlOf(path).href)}`,
    ...(currentKey() ? ['-H "Authorization: Bearer $TILTPROOF_KEY"'] : []),
    "-H 'Content-Type: application/json'",
    `-d ${quote(JSON.stringify(json))}`,
  ].join(" \\\n  ");
}

export function commandBox(command) {
  const text = el("pre", {}, command);
  async function copy({ target }) {
    try {
      await navigator.clipboard.writeText(command);
      target.textContent = "Copied";
    } catch {
      getSelection().selectAllChildren(text); // a page on plain HTTP has no clipboard
      target.textContent = "Selected";
    }
  }
  return el("div", { class: "command" }, text, button("Copy", copy, { "aria-live": "polite" }));
}
