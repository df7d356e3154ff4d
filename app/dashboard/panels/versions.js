// The versions of a name: this one beside another, and which of them is live.

import { linkToVersion, reopen } from "../address.js";
import { pathOf, post, referenceOf } from "../api.js";
import { badge, button, code, controls, el, failure, field, fill, folded, hint, load, panel, select, table, warnings } from "../dom.js";
import { count, level, moment, number, percent, plural } from "../format.js";
import { confirmed, latestOf } from "../stale.js";

const MOST_TILTS = 16;
const MOST_GROUPS = 200;
const LONGEST_LIST = 40;
const yes = (flag) => (flag ? "Yes" : "No");
const columnsOf = (part) => (part?.columns.length ? part.columns : "No");

/** A long list is folded, so that it does not push the figures out of sight. */
function fact(value) {
  if (!Array.isArray(value)) return value;
  const text = value.join(", ");
  return text.length > LONGEST_LIST ? folded(plural(value.length, "column"), text) : text;
}

const FACTS = [
  ["Made", ({ about }) => moment(about.created_at)],
  ["Rows", ({ about }) => count(about.rows)],
  ["Target", ({ about }) => level(1 - about.alpha)],
  ["Score", ({ about }) => about.score.type],
  [
    "Conditions",
    ({ about }) => about.conditions.map((each) => each.expression).join("; ") || "None",
  ],
  ["Each label guaranteed", ({ about }) => yes(about.by_label), "optional"],
  ["Learned from", ({ about }) => columnsOf(about.learned), "optional"],
  ["Smooth in", ({ about }) => columnsOf(about.smooth), "optional"],
  ["Adapts", ({ about }) => yes(about.adapt), "optional"],
  ["Warnings", ({ about }) => count(about.warnings.length)],
  ["Median size of a set", ({ sizes }) => number(sizes.median)],
  ["Unbounded sets", ({ sizes }) => percent(sizes.unbounded)],
];

function tiltsOf({ expression, kind }) {
  return { levels: [expression], group: [expression, `not (${expression})`] }[kind] ?? [];
}

/** A version's figures, with its coverage in the groups that either version names. */
async function measured(about, tilts, later) {
  const calibration = referenceOf(about);
  const estimates = async (tilt) =>
    (await later("coverage-estimate", { calibration, tilt })).estimates;
  const sized = (groups) => later(pathOf(calibration, "set-sizes"), { groups });
  const unless = (error) => {
    if (error.status !== 422) throw error;
    return []; // its rows lack the column, or have no row in the group
  };
  const [sizes, byLabel, [overall], ...groups] = await Promise.all([
    sized(tilts).catch(() => sized([])), // its rows may lack the other version's column
    about.can.includes("label_coverage") ? later(pathOf(calibration, "label-coverage")) : { labels: [] },
    estimates(),
    ...tilts.map((tilt) => estimates(tilt).catch(unless)),
  ]);
  const labels = byLabel.labels.map((each) => [`True label: ${each.label}`, each]);
  const named = groups.flat().map((each) => [each.tilt, each]);
  const size = new Map([["All rows", sizes.mean], ...sizes.groups.map((each) => [each.tilt, each.mean])]);
  return { about, sizes, size, coverage: new Map([["All rows", overall], ...labels, ...named]) };
}

function comparison(sides) {
  const headings = (first) => [first, ...sides.map(({ about }) => `Version ${about.version}`)];
  const facts = FACTS.map(([name, read, optional]) => [name, sides.map(read), optional])
    .filter(([, values, optional]) => !optional || values.some((value) => value !== "No"))
    .map(([name, [ours, theirs]]) => [
      String(ours) === String(theirs) ? name : el("strong", {}, name),
      fact(ours),
      fact(theirs),
    ]);
  const cell = (estimate) =>
    el(
      "span",
      { class: estimate?.high < estimate?.target && "low" },
      percent(estimate?.coverage),
      estimate?.high < estimate?.target && " (low)",
    );
  const names = [...new Set(sides.flatMap(({ coverage }) => [...coverage.keys()]))];
  const groups = names
    .slice(0, MOST_GROUPS)
    .map((name) => [
      code(name),
      ...sides.map(({ coverage }) => cell(coverage.get(name))),
      ...sides.map(({ size }) => number(size.get(name))),
    ]);
  const measures = ["Coverage", "Mean size"].flatMap((each) => sides.map(({ about }) => `${each}, version ${about.version}`));
  return [
    el("h3", {}, "On their own rows"),
    el(
      "div",
      { class: "column" },
      table("The two versions", headings("Fact"), facts),
      table("Their coverage and size", ["Group", ...measures], groups),
    ),
    hint(
      "What differs is in bold. Each version is measured on its own rows",
      sides.some(({ about }) => about.adapt) ? ", and coverage with no adapting." : ".",
    ),
  ];
}

/** Coverage and size by group, on the settled records that neither version was calibrated on. */
function onRecords(reply) {
  const headings = reply.versions.flatMap(({ version }) => [`Coverage, version ${version}`, `Mean size, version ${version}`]);
  const cells = ({ coverage, high, target, mean_size: size, unbounded }) => [
    el("span", { class: high < target && "low" }, percent(coverage), high < target && " (low)"),
    number(size) + (unbounded > 0 ? `, and ${percent(unbounded)} unbounded` : ""),
  ];
  const line = (name, sides) => [code(name), count(sides[0].rows), ...sides.flatMap(cells)];
  const groups = reply.versions[0].groups.map(({ tilt }, place) =>
    line(tilt, reply.versions.map((each) => each.groups[place])),
  );
  return [
    el("h3", {}, "On real traffic"),
    table("The two versions on real traffic", ["Group", "Records", ...headings], [line("All rows", reply.versions), ...groups]),
    hint(`On ${plural(reply.rows, "settled record")} that neither version was calibrated on.`),
    warnings(reply),
  ];
}

async function recordedComparison(calibration, numbers, later) {
  const reference = referenceOf(calibration);
  if ((await later(pathOf(reference, "reports"))).records !== "settled") return null;
  try {
    return onRecords(await later(pathOf(reference, "compare"), { version: numbers }));
  } catch (error) {
    if (error.status !== 422) throw error;
    return hint("No settled record is new to both versions. Once more outcomes come, they are compared on those.");
  }
}

function publishButton(calibration, version, trouble) {
  async function publish({ target }) {
    target.disabled = true;
    try {
      const { published } = await latestOf(calibration);
      const question = `Version ${published} was published since this page was opened.`;
      if (published === calibration.published || (await confirmed(trouble, question, "Publish all the same"))) {
        await post(pathOf(referenceOf(calibration), "publish"), { version });
        reopen(linkToVersion(calibration.name));
      }
    } catch (error) {
      fill(trouble, failure(error));
    }
    target.disabled = false;
  }
  return button(`${version < calibration.published ? "Go back to" : "Publish"} version ${version}`, publish);
}

export function versionsPanel(calibration, later) {
  const { name, version, versions, published } = calibration;
  const trouble = el("div");
  const publishing = version !== published && publishButton(calibration, version, trouble);
  if (versions.length < 2)
    return publishing && panel("versions", "Publish", "The name alone gives no sets until a version is published.", controls(publishing), trouble);
  const others = versions
    .map((each) => each.version)
    .filter((each) => each !== version)
    .reverse();
  const previous = others.find((each) => each === published) ?? others.find((each) => each < version) ?? others[0];
  const other = select(
    others.map((each) => [each, `Version ${each}`]),
    previous,
    compare,
  );
  const body = el("div");

  function compare() {
    load(body, async () => {
      const theirs = await later(pathOf(`${name}@${other.value}`));
      const both = [calibration, theirs];
      const tilts = [...new Set(both.flatMap((each) => each.conditions.flatMap(tiltsOf)))];
      const sides = await Promise.all(
        both.map((each) => measured(each, tilts.slice(0, MOST_TILTS), later)),
      );
      sides.sort((a, b) => a.about.version - b.about.version);
      const numbers = sides.map(({ about }) => about.version);
      return [await recordedComparison(calibration, numbers, later), comparison(sides)];
    });
  }

  const line = (each) => [
    el(
      "a",
      { href: linkToVersion(referenceOf(each)), "aria-current": each.version === version && "page" },
      `Version ${each.version}`,
    ),
    moment(each.created_at),
    count(each.rows),
    level(1 - each.alpha),
    each.version === published ? badge("Live", "accent") : publishButton(calibration, each.version, trouble),
  ];
  compare();
  return panel(
    "versions",
    "Compare versions",
    `Version ${version} beside another.${published ? ` Version ${published} is live.` : ""}`,
    controls(field("Compare with", other), publishing),
    trouble,
    body,
    folded(
      `Versions (${versions.length})`,
      table("Versions", ["Version", "Made", "Rows", "Target", "Serving"], versions.toReversed().map(line)),
    ),
  );
}
