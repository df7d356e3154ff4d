// A plain link cannot carry the API key, so an export is fetched and then saved.

import { send } from "./api.js";
import { button, el, failure, fill } from "./dom.js";

export function exportButton(fileName, path, query) {
  const trouble = el("div");
  async function save() {
    fill(trouble);
    try {
      const response = await send(path, { query: { ...query, format: "csv" } });
      const href = URL.createObjectURL(await response.blob());
      el("a", { href, download: `${fileName}.csv` }).click();
      setTimeout(() => URL.revokeObjectURL(href), 60_000);
    } catch (error) {
      fill(trouble, failure(error));
    }
  }
  return el("div", { class: "export" }, button("Download CSV", save, { class: "link" }), trouble);
}
