// A list of rows to edit, such as each label with its column of probabilities.

import { nameChoice } from "../choices.js";
import { button, el, field, fill, folded } from "../dom.js";
import { plural } from "../format.js";

const MOST_SHOWN = 8;

/**
 * `parts` are the fields of a row: a label, and a function that gives the names to choose from if
 * the field is not typed. A row's first field tells it from the others.
 */
export function rowsEditor(noun, parts, onchange) {
  const node = el("div", { class: "pairs" });
  const list = el("div", { class: "rows" });
  let rows = [];

  function control(row, place, names) {
    const changed = ({ target }) => {
      row[place] = target.value;
      onchange();
    };
    const input = names
      ? nameChoice(changed).offer(names()).input
      : el("input", { required: true, onchange: changed });
    input.value = row[place];
    return input;
  }

  function line(row, number) {
    const inputs = parts.map(([, names], place) => control(row, place, names));
    const remove = () => {
      rows.splice(number, 1);
      onchange();
      drawRows();
      add.focus();
    };
    const name = `${noun} ${number + 1}`;
    return el(
      "div",
      { role: "group", "aria-label": name },
      parts.map(([label], place) => field(label, inputs[place])),
      button("×", remove, { "aria-label": `Remove ${name}`, title: "Remove" }),
    );
  }

  const drawRows = () => fill(list, rows.map(line));
  const add = button(
    `Add a ${noun}`,
    () => {
      rows.push(parts.map(() => ""));
      onchange();
      drawRows();
      list.lastChild.querySelector("input, select").focus();
    },
    { class: "link" },
  );

  return {
    node,
    /** A long list that needs no more choices is folded, and drawn only when it is opened. */
    write(given) {
      if (JSON.stringify(given) === JSON.stringify(rows)) return;
      rows = given;
      if (rows.length <= MOST_SHOWN || !rows.flat().every(Boolean)) {
        return fill(node, drawRows(), add);
      }
      const fold = folded(`${plural(rows.length, noun)}, with their columns`, fill(list), add);
      fold.addEventListener("toggle", drawRows, { once: true });
      fill(node, fold);
    },
    /** An object from each row's first field to its field at `place`. */
    read(place = 1) {
      const found = new Map(rows.map((row) => [row[0], row[place]]));
      if (!rows.length) throw new Error(`Press “Add a ${noun}”, and choose its columns.`);
      if (found.size < rows.length) {
        throw new Error(`Two rows under “Model” have the same ${noun}. Change or remove one.`);
      }
      return Object.fromEntries(found);
    },
    complete: () => rows.length > 0 && rows.flat().every(Boolean),
    at: (place) => rows.map((row) => row[place]),
    columns: () => rows.flatMap((row) => row.filter((_, place) => parts[place][1])),
  };
}
