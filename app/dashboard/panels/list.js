import { linkTo } from "../address.js";
import { get } from "../api.js";
import { button, el, fill, hint, load } from "../dom.js";
import { count, plural } from "../format.js";

export const firstPage = () => get("calibrations");

const newLink = () => el("a", { class: "new", href: "#new" }, "New calibration");

export function calibrationList(page, current) {
  const entry = ({ name, version, rows }) =>
    el(
      "a",
      { href: linkTo(name), "aria-current": name === current && "page" },
      el("strong", {}, name),
      el("small", {}, `Version ${version} · ${plural(rows, "row")}`),
    );

  function entries({ calibrations, next_offset: offset }) {
    const rest = el("div", { class: "rest" });
    const more = () => load(rest, async () => entries(await get("calibrations", { offset })));
    return [calibrations.map(entry), offset != null && fill(rest, button("Show more", more))];
  }

  return el(
    "div",
    {},
    newLink(),
    el("a", { class: "aside", href: "#audit" }, "Audit intervals"),
    el("h2", {}, `Calibrations (${count(page.total)})`),
    page.total ? el("div", { class: "entries" }, entries(page)) : hint("None yet."),
  );
}
