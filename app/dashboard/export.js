// A plain link cannot carry the API key, so an export is fetched and then saved.

import { send } from "./api.js";
import { button, el, failure, fill } from "./dom.js";

export function saveFile(blob, name) {
  const href = URL.createObjectURL(blob);
  el("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

export const exportButton = (stem, path, query) =>
  downloadButton("Download CSV", `${stem}.csv`, path, { ...query, format: "csv" });

export function downloadButton(label, fileName, path, query) {
  const trouble = el("div");
  async function save() {
    fill(trouble);
    try {
      const response = await send(path, { query });
      saveFile(await response.blob(), fileName);
    } catch (error) {
      fill(trouble, failure(error));
    }
  }
  return el("div", { class: "export" }, button(label, save, { class: "link" }), trouble);
}
