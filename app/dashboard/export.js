// A plain link cannot carry the API key, so an export is fetched and then saved.

import { send } from "./api.js";
import { button, el, failure, fill } from "./dom.js";

export function saveFile(blob, name) {
  const href = URL.createObjectURL(blob);
  el("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

export function exportButton(fileName, path, query) {
  const trouble = el("div");
  async function save() {
    fill(trouble);
    try {
      const response = await send(path, { query: { ...query, format: "csv" } });
      saveFile(await response.blob(), `${fileName}.csv`);
    } catch (error) {
      fill(trouble, failure(error));
    }
  }
  return el("div", { class: "export" }, button("Download CSV", save, { class: "link" }), trouble);
}
