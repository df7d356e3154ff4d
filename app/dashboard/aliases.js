// Asks which of a file's columns holds one that the file lacks, or names differently.

import { send } from "./api.js";
import { controls, field, fill, select } from "./dom.js";

const MOST_LISTS = 10;
const squeezed = (name) => name.toLowerCase().replace(/[\s_]/g, "");

/** `body()` gives the form that carries the file, which should have the `needed` columns. */
export function aliasPicker(body, needed, onchange) {
  const lists = new Map();
  const node = controls();
  let turn = 0; // a reply about an earlier file is dropped

  async function offer(named) {
    const asked = turn;
    const { columns } = await (await send("columns", { method: "POST", body: body() })).json();
    if (asked !== turn) return;
    const headers = columns.map((each) => each.name);
    const absent = needed.filter((name) => !headers.map(squeezed).includes(squeezed(name)));
    for (const name of [...named, ...absent].slice(0, MOST_LISTS)) {
      if (lists.has(name)) continue;
      lists.set(name, select([["", "Choose a column"], ...headers.map((each) => [each, each])], "", onchange));
      node.append(field(`Read “${name}” from`, lists.get(name)));
    }
    node.hidden = !lists.size;
  }

  function reset() {
    turn++;
    lists.clear();
    fill(node).hidden = true;
  }

  reset();
  return {
    node,
    reset,
    read: () => Object.fromEntries([...lists].filter(([, list]) => list.value).map(([name, list]) => [name, list.value])),
    heed({ code, places }) {
      if (code !== "missing_column" || !needed.length) return;
      // If the columns cannot be listed, the error on the page still says what is missing.
      offer(places.map((each) => each.column).filter((name) => needed.includes(name))).catch(() => {});
    },
  };
}
