// A few words on what a calibration guarantees, and what it does not.

import { code } from "./dom.js";
import { level, listed, percent, plural } from "./format.js";

const MOST_NAMED = 5;

function named(texts, noun) {
  const first = texts.length > MOST_NAMED ? texts.slice(0, MOST_NAMED - 1) : texts;
  const rest = texts.length - first.length;
  return listed([...first.map((text) => code(text.replace(/^category\((\w+)\)$/, "$1"))), ...(rest ? [plural(rest, `more ${noun}`)] : [])]);
}

/** What happens on a `share` of the rows. */
function event({ score, outputs, total }, share) {
  if (score.type === "multilabel")
    return score.control === "all"
      ? [share, " of the sets hold all of a row’s true labels"]
      : ["the sets hold ", share, " of a row’s true labels"];
  if (score.type === "claims") {
    const most = score.max_errors ? `at most ${plural(score.max_errors, "wrong claim")}` : null;
    return [share, ` of the responses keep ${most ?? "no wrong claim"}`];
  }
  if (score.type === "box")
    return [share, " of the boxes hold ", named(Object.keys(score.targets), "target"), " at once"];
  if (outputs[0] === "labels") return [share, " of the sets hold the true label"];
  return [share, ` of the intervals hold the true ${total ? "total of " : ""}`, code(outcomeName({ score }))];
}

/** The bounds of a model of `log(price)` are on `price`. */
export function outcomeName({ score }) {
  const target = score.target ?? score.column;
  return /^(?:log|log1p|sqrt)\((.+)\)$/.exec(target)?.[1] ?? target;
}

function places({ conditions, by_label }) {
  const texts = (...kinds) =>
    conditions.filter((each) => kinds.includes(each.kind)).map((each) => each.expression);
  const [groups, slopes] = [texts("levels", "group"), texts("number", "vector")];
  const found = [
    by_label && "for each true label",
    groups.length > 0 && ["in each group of ", named(groups, "condition")],
    slopes.length > 0 && ["when rows are weighted linearly by ", named(slopes, "condition")],
  ].filter(Boolean);
  return found.length ? listed(["overall", ...found]) : "over all rows together";
}

function adapting(calibration, holds) {
  const { conditions, guarantee, adapt } = calibration;
  const opening = "As long as you report outcomes, the sets adapt so that in the long run ";
  const own = conditions.some((each) => each.expression === adapt.series);
  const single = listed(["row", "period", ...(adapt.series && !own ? ["series"] : [])], "or");
  if (guarantee.kind === "long_run")
    return [
      opening,
      holds,
      ", ",
      places(calibration),
      "; nothing is promised for a single ",
      single,
      ".",
    ];
  return [
    ["As long as you report outcomes, the sets adapt with the aim that in the long run ", holds],
    [", ", places(calibration), "; that is not guaranteed, since these conditions overlap, "],
    ["and nothing is promised for a single ", single, "."],
  ];
}

/** The coverage to expect over all rows. One calibration's own differs from the average by chance. */
function expectation({ alpha, assurance, guarantee, coverage_range: [low, high] }, emphasised) {
  const about = guarantee.kind === "approximate" ? "about " : low > 1 - alpha ? "above " : "";
  const roughly = guarantee.assured === "approximate" ? "about " : "";
  const headline = assurance
    ? [emphasised(`${level(1 - alpha)} or more`), ` in ${roughly}${level(assurance)} of such calibrations`]
    : emphasised(`${about}${level(1 - alpha)} on average`);
  return ["Coverage is ", headline, `, and likely between ${percent(low)} and ${percent(high)}. `];
}

export function promise(calibration, emphasised) {
  const { alpha, alpha_column, conditions, by_label, cluster, learned, smooth, outputs } = calibration;
  const share = level(1 - alpha);
  if (calibration.adapt) return adapting(calibration, event(calibration, emphasised(share)));
  if (calibration.guarantee.kind === "none") return emphasised(calibration.guarantee.statement);

  const softer = [
    learned?.status === "learned" && "what was learned aims to even out coverage elsewhere",
    smooth && ["coverage is near that under smooth shifts in ", named(smooth.columns, "column")],
  ].filter(Boolean);
  const unpromised = [
    "for a single row",
    ...(outputs[0] === "labels" && !by_label ? ["for a particular label"] : []),
    conditions.length || by_label ? "for other groups" : "for any group of rows",
  ];
  return [
    expectation(calibration, emphasised),
    cluster ? ["For a new ", code(cluster), " like those calibrated on, "] : "On new rows like those calibrated on, ",
    event(calibration, calibration.guarantee.kind === "approximate" ? `about ${share}` : share),
    alpha_column && [" (the mean of the rows’ own levels, from ", code(alpha_column), ")"],
    [" on average, ", places(calibration), "; "],
    softer.length > 0 && [listed(softer), ", but "],
    ["nothing is promised ", unpromised.join(", "), ", or if outcomes drift."],
  ];
}
