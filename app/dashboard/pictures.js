// Charts of sets around real outcomes, with one column for each row.

import { COLOURS, axis, chart, legend, plain } from "./charts.js";
import { shorten } from "./format.js";
import { bound, intervalOf } from "./sets.js";

const BAND = "#b9cbf3";
const HEIGHT = 290;
const MOST_NAMED_LABELS = 14;
const HELD = { color: COLOURS.ink, symbol: "circle" };
const MISSED = { color: COLOURS.bad, symbol: "x" };

const rowAxis = (title, rows) =>
  axis(title, { showgrid: false, showticklabels: false, ticks: "", range: [-0.7, rows - 0.3] });

/** `points` have `x`, `y` and `text`. */
function marks(name, points, marker, width) {
  const size = (width < 520 ? 3.5 : 6) * (marker.symbol === "x" ? 1.5 : 1);
  return {
    name,
    x: points.map((point) => point.x),
    y: points.map((point) => point.y),
    hovertext: points.map((point) => point.text),
    hoverinfo: "text",
    mode: "markers",
    marker: { ...marker, size },
  };
}

/** `rows` have a `set` with `lower` and `upper`, an `outcome`, `held` and maybe a `prediction`. */
export function intervalPicture(rows, name) {
  const predicted = rows.some((row) => row.prediction != null);
  const middle = ({ set, prediction }) => prediction ?? ((set.lower ?? 0) + (set.upper ?? 0)) / 2;
  const sorted = rows.toSorted((a, b) => middle(a) - middle(b));
  const values = rows.flatMap(({ set, outcome }) => [set.lower, set.upper, outcome]);
  const [least, most] = [Math.min, Math.max].map((end) => end(...values.filter(Number.isFinite)));
  const margin = 0.05 * (most - least) || 1;
  const range = [least - margin, most + margin];
  const ends = sorted.map(({ set }) =>
    set.status === "empty" ? [null, null] : [set.lower ?? range[0], set.upper ?? range[1]],
  );
  const points = sorted.map(({ set, outcome, held, prediction }, x) => {
    const lines = [
      `Outcome ${bound(outcome)}`,
      set.status === "empty" ? "The empty set" : `Interval ${intervalOf(set)}`,
      ...(prediction == null ? [] : [`Prediction ${bound(prediction)}`]),
    ];
    return { x, y: outcome, held, text: lines.join("<br>") };
  });
  const figure = (width) => ({
    traces: [
      {
        name: "Interval",
        type: "bar",
        x: points.map((point) => point.x),
        base: ends.map(([lower]) => lower),
        y: ends.map(([lower, upper]) => upper - lower),
        width: 0.72,
        marker: { color: BAND },
        hoverinfo: "skip",
      },
      marks(
        "Held",
        points.filter((point) => point.held),
        HELD,
        width,
      ),
      marks(
        "Missed",
        points.filter((point) => !point.held),
        MISSED,
        width,
      ),
    ],
    layout: {
      xaxis: rowAxis(
        predicted ? "Rows, by the model’s prediction" : "Rows, by their interval",
        rows.length,
      ),
      yaxis: axis(shorten(name, 36), { range }),
    },
  });
  return [
    legend(
      ["Interval", BAND, "block"],
      ["Outcome inside", HELD.color, "dot"],
      ["Outcome outside", MISSED.color, "cross"],
    ),
    chart(`The interval and the real ${name} of each of ${rows.length} rows`, HEIGHT, figure),
  ];
}

/** Each of `rows` has the lines that are `filled`, and `points` with a line `y` and a `kind`. */
function gridPicture(rows, { description, across, up, lines, kinds, filled }) {
  const points = rows.flatMap((row, x) => row.points.map((point) => ({ ...point, x })));
  const cells = {
    name: filled,
    type: "heatmap",
    z: lines.map((_, y) => rows.map((row) => Number(row.filled.includes(y)))),
    zmin: 0,
    zmax: 1,
    colorscale: [
      [0, "#f6f7fa"],
      [1, BAND],
    ],
    showscale: false,
    hoverinfo: "skip",
    ygap: lines.length > 40 ? 0 : 2,
  };
  const step = Math.ceil(lines.length / MOST_NAMED_LABELS);
  const ticks = lines.map((_, y) => y).filter((y) => y % step === 0);
  const figure = (width) => ({
    traces: [
      { ...cells, xgap: width < 520 ? 0 : 2 },
      ...kinds.map(([name, marker], kind) =>
        marks(
          name,
          points.filter((point) => point.kind === kind),
          marker,
          width,
        ),
      ),
    ],
    layout: {
      xaxis: rowAxis(across, rows.length),
      yaxis: axis(shorten(up, 20), {
        showgrid: false,
        ticks: "",
        tickvals: ticks,
        ticktext: ticks.map((y) => plain(shorten(lines[y], width < 520 ? 11 : 24))),
        range: [-0.5, lines.length - 0.5],
      }),
    },
  });
  const shapes = kinds.map(([name, { color, symbol }]) => [
    name,
    color,
    symbol === "x" ? "cross" : "dot",
  ]);
  return [
    legend([filled, BAND, "block"], ...shapes),
    chart(description, Math.min(HEIGHT + 60, 90 + 30 * lines.length), figure),
  ];
}

/** With many labels, a line stands for a place in the set, and not for a label. */
export function labelPicture(examples, name) {
  const rows = examples.map(({ set, outcome }) => ({
    labels: set.labels.map(String),
    truths: [outcome].flat().map(String),
  }));
  const seen = [...new Set(rows.flatMap((row) => [...row.labels, ...row.truths]))];
  seen.sort((a, b) => a.localeCompare(b, "en", { numeric: true }));
  const few = seen.length <= MOST_NAMED_LABELS;
  const first = (row) => (few ? seen.indexOf(row.truths[0]) : 0);
  rows.sort((a, b) => first(a) - first(b) || a.labels.length - b.labels.length);
  const largest = Math.max(...rows.map((row) => row.labels.length));
  const places = ["Not in it", ...Array.from({ length: largest }, (_, at) => String(at + 1))];
  const columns = rows.map(({ labels, truths }) => {
    const line = (label) => (few ? seen.indexOf(label) : labels.indexOf(label) + 1);
    const set = plain(shorten(labels.join(", "), 80)) || "empty";
    return {
      filled: labels.map(line),
      points: truths.map((label) => ({
        y: line(label),
        kind: labels.includes(label) ? 0 : 1,
        text: `True label: ${plain(shorten(label, 60))}<br>Set: ${set}`,
      })),
    };
  });
  return gridPicture(columns, {
    description: `The set and the true labels of each of ${rows.length} rows`,
    across: few ? "Rows, by their true label" : "Rows, by the size of their set",
    up: few ? name : "Place in the set",
    lines: few ? seen : places,
    filled: "In the set",
    kinds: [
      ["True label, held", HELD],
      ["True label, missed", MISSED],
    ],
  });
}

export function claimPicture(examples) {
  const sorted = examples.toSorted((a, b) => a.outcome.length - b.outcome.length);
  const columns = sorted.map(({ set: { kept }, outcome }) => ({
    filled: kept,
    points: outcome.map((correct, y) => ({
      y,
      kind: correct ? 0 : kept.includes(y) ? 2 : 1,
      text: `Claim ${y + 1}: ${correct ? "correct" : "wrong"}, ${kept.includes(y) ? "kept" : "dropped"}`,
    })),
  }));
  return gridPicture(columns, {
    description: `The kept claims and the wrong claims of each of ${examples.length} responses`,
    across: "Responses, by their length",
    up: "Claim",
    lines: sorted.at(-1).outcome.map((_, y) => String(y + 1)),
    filled: "Kept",
    kinds: [
      ["Correct", HELD],
      ["Wrong, dropped", { color: COLOURS.faint, symbol: "x" }],
      ["Wrong, kept", MISSED],
    ],
  });
}
