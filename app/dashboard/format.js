const ABSENT = "–";
const digits = new Intl.NumberFormat("en", {
  maximumSignificantDigits: 4,
  maximumFractionDigits: 0,
  roundingPriority: "morePrecision",
});
const shares = new Intl.NumberFormat("en", { style: "percent", maximumSignificantDigits: 8 });

export const percent = (share) => (share == null ? ABSENT : `${(100 * share).toFixed(1)}%`);
/** A level that a user chose, such as 99.95%, is never rounded to another. */
export const level = (share) => shares.format(Number(share.toFixed(6)));
export const span = ({ low, high }) => `${percent(low)} to ${percent(high)}`;
export const count = (value) => Math.round(value).toLocaleString("en");
export const number = (value) => (value == null ? ABSENT : digits.format(value));
export const plural = (value, noun) => `${count(value)} ${noun}${value === 1 ? "" : "s"}`;
export const moment = (time) =>
  new Date(time).toLocaleString("en-GB", { dateStyle: "medium", timeStyle: "short" });
export const groupName = (tilt) => (tilt === "all rows" ? "All rows" : tilt);

export function shorten(text, length) {
  const letters = [...text];
  if (letters.length <= length) return text;
  const half = Math.floor((length - 1) / 2);
  return `${letters.slice(0, half).join("")}…${letters.slice(-half).join("")}`;
}

/** Texts or nodes, with commas between them and `word` before the last. */
export const listed = (items, word = "and") =>
  items.map((item, place) => [
    place === 0 ? "" : place === items.length - 1 ? ` ${word} ` : ", ",
    item,
  ]);

/** A sum such as 115.60000000000001 is shown as 115.6. */
export const withoutNoise = (cell) =>
  typeof cell === "number" && !Number.isInteger(cell) ? Number(cell.toPrecision(12)) : cell;

/** A cell of a user's table. */
export function cellText(cell) {
  if (cell == null) return ABSENT;
  return typeof cell === "string" ? cell : JSON.stringify(cell);
}

/** A file's stem as a name that a calibration may have. */
export const plainName = (stem) => stem.normalize().replace(/[^\p{L}\p{N}_]+/gu, "-").replace(/^-|-$/g, "");
