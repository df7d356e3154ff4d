import { get, pathOf, referenceOf } from "../api.js";
import { plotly } from "../charts.js";
import { controls, el, field, fill, folded, load, panel, select, table } from "../dom.js";
import { count, percent, plural } from "../format.js";
import { claimPicture, intervalPicture, labelPicture } from "../pictures.js";
import { outcomeName } from "../promise.js";
import { outcomeOf, setOf } from "../sets.js";

function boxPicture(examples) {
  const names = Object.keys(examples[0].outcome);
  const picture = el("div");
  const target = select(
    names.map((name) => [name, name]),
    names[0],
    draw,
  );

  function draw() {
    const rows = examples.map(({ set: { bounds, status }, outcome: outcomes }) => {
      const [[lower, upper], outcome] = [bounds[target.value], outcomes[target.value]];
      const held =
        status !== "empty" && (lower ?? outcome) <= outcome && outcome <= (upper ?? outcome);
      return { set: { status, lower, upper }, outcome, held };
    });
    fill(picture, intervalPicture(rows, target.value));
  }

  draw();
  return [names.length > 1 && controls(field("Side of the box", target)), picture];
}

function pictureOf(examples, calibration) {
  const { score, outputs } = calibration;
  if (score.type === "box") return boxPicture(examples);
  if (score.type === "claims") return claimPicture(examples);
  if (score.type === "multilabel") return labelPicture(examples, "Label");
  if (outputs[0] === "labels") {
    const listed = examples.filter(({ set }) => set.labels); // “any label” has no picture
    return listed.length > 0 && labelPicture(listed, score.target);
  }
  const rows = examples.map((each) => ({ ...each, held: each.covered === 1 }));
  return intervalPicture(rows, outcomeName(calibration));
}

function tally(examples, { score, alpha }) {
  const held = examples.reduce((sum, each) => sum + each.covered, 0);
  if (score.control === "recall")
    return `These sets hold ${percent(held / examples.length)} of a row’s true labels on average.`;
  const verb = score.type === "claims" ? "keep few enough wrong claims" : "hold the outcome";
  const open = examples.filter((each) => each.set.status === "unbounded").length;
  const unbounded = open ? ` ${count(open)} of the sets rule nothing out.` : "";
  const swing = 2 * Math.sqrt(examples.length * alpha * (1 - alpha));
  const chance =
    swing >= 1.5 ? ` In a sample this small, chance moves that by about ${count(swing)}.` : "";
  return `${count(held)} of these ${plural(examples.length, "set")} ${verb}.${chance}${unbounded}`;
}

/** Gives the panel, and a promise that settles once its rows have come or have failed. */
export function examplesPanel(calibration) {
  const body = el("div");
  plotly().catch(() => {}); // it loads while the server works, and the chart reports a failure
  const loaded = load(body, async () => {
    const { examples } = await get(pathOf(referenceOf(calibration), "examples"));
    const line = ({ outcome, set, covered }) => [
      outcomeOf(outcome, calibration),
      setOf(set, calibration),
      covered === 1 ? "Yes" : covered ? percent(covered) : "No",
    ];
    return [
      pictureOf(examples, calibration),
      el("p", { class: "tally" }, tally(examples, calibration)),
      folded(
        "Show the rows",
        table("Sets and outcomes", ["Outcome", "Set", "Held"], examples.map(line)),
      ),
    ];
  });
  const purpose = [
    "A random sample of the rows that were calibrated on.",
    calibration.adapt && " These sets have not adapted: the backtest shows those that have.",
  ];
  return {
    node: panel("examples", "Sets around real outcomes", purpose, body),
    loaded,
  };
}
