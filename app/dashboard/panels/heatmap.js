import { recall, remember } from "../address.js";
import { get, pathOf, referenceOf } from "../api.js";
import { axis, chart } from "../charts.js";
import { controls, el, empty, field, hint, load, panel, select, warnings } from "../dom.js";
import { FEW_ROWS, describe } from "../estimates.js";
import { exportButton } from "../export.js";
import { count, number, percent, plural } from "../format.js";
import { warningsOf, worded } from "../wording.js";

const SCALE = [
  [0, "#b2262b"],
  [0.25, "#ee9470"],
  [0.5, "#f4f1ea"],
  [0.75, "#86b3e3"],
  [1, "#1f4fb8"],
];
/** Nearly every map has some, and the caption counts them. */
const METHODS = [
  ["coverage", "tiltproof"],
  ["split_coverage", "One margin for all"],
];

function map(reply, measure) {
  const steps = (name) => [...new Set(reply.cells.map((cell) => cell[name]))].sort((a, b) => a - b);
  const [x, y] = [steps("x"), steps("y")];
  const cells = new Map(reply.cells.map((cell) => [`${cell.x} ${cell.y}`, cell]));
  const grid = (read, keep) =>
    y.map((row) =>
      x
        .map((column) => cells.get(`${column} ${row}`))
        .map((cell) => (cell && keep(cell) ? read(cell) : null)),
    );
  // Both methods share one scale, so that switching between them compares like with like.
  const reach = Math.min(0.15, Math.max(0.02, Math.min(reply.alpha, 1 - reply.alpha)));
  const layer = (keep, options) => ({
    type: "heatmap",
    x,
    y,
    z: grid((cell) => cell[measure] - cell.target, keep),
    hovertext: grid(
      (cell) => `<b>Near ${number(cell.x)} across, ${number(cell.y)} up</b><br>${describe(cell)}`,
      keep,
    ),
    hoverinfo: "text",
    hoverongaps: false,
    colorscale: SCALE,
    zmin: -reach,
    zmax: reach,
    xgap: 1,
    ygap: 1,
    ...options,
  });
  const points = `${number(100 * reach)} pts`;
  const colorbar = {
    thickness: 10,
    outlinewidth: 0,
    tickvals: [-reach, 0, reach],
    ticktext: [`−${points}`, "target", `+${points}`],
  };
  const traces = [
    layer((cell) => cell.effective_n >= FEW_ROWS, { colorbar }),
    layer((cell) => cell.effective_n < FEW_ROWS, { opacity: 0.2, showscale: false }),
  ];
  const layout = {
    xaxis: axis(reply.x, { showgrid: false }),
    yaxis: axis(reply.y, { showgrid: false }),
  };
  return chart(`A heat map of coverage over ${reply.x} and ${reply.y}`, 380, () => ({
    traces,
    layout,
  }));
}

function caption({ cells, x, y }, measure) {
  const [lowest] = cells
    .filter((cell) => cell.effective_n >= FEW_ROWS)
    .sort((a, b) => a[measure] - b[measure]);
  const faded = cells.filter((cell) => cell.effective_n < FEW_ROWS).length;
  return hint(
    lowest &&
      `The lowest cell has ${percent(lowest[measure])}, near ${x} ${number(lowest.x)} and ${y} ${number(lowest.y)}. `,
    faded > 0 &&
      `Of ${plural(cells.length, "cell")}, ${count(faded)} had fewer than ${FEW_ROWS} rows nearby. Those are faded, as too unsure to read.`,
  );
}

export function heatmapPanel(calibration, axes) {
  const content = el("div");
  const purpose = "Coverage when traffic gathers near a point. Red is below the target.";
  const node = panel("heatmap", "Coverage map", purpose, content);
  load(content, async () => {
    const { columns } = await axes();
    // Rows with extreme outcomes are always missed, so a map needs two other columns.
    node.hidden = columns.filter((name) => !calibration.outcomes.includes(name)).length < 2;
    return !node.hidden && explorer(calibration, columns);
  });
  return node;
}

/** With `on` as "recorded", it maps the settled records, and leaves the address alone. */
export function explorer(calibration, names, on = null) {
  const path = pathOf(referenceOf(calibration), "heatmap");
  const chosen = (name, fallback) => (names.includes(recall(name)) ? recall(name) : fallback);
  const options = names.map((name) => [name, name]);
  const choose = () => {
    if (!on) remember({ x: x.value, y: y.value });
    draw();
  };
  const x = select(options, chosen("x", names[0]), choose);
  const y = select(options, chosen("y", names[1]), choose);
  const method = select(METHODS, "coverage", draw);
  const body = el("div");

  function draw() {
    const [query, measure] = [{ x: x.value, y: y.value, on }, method.value];
    load(body, async () => {
      if (query.x === query.y) return empty("Choose two different columns.");
      const reply = await get(path, query).catch((error) => {
        if (error.status !== 422) throw error;
        return { unusable: worded(error.message, error.cures, error.code) }; // such as a column that never varies
      });
      if (reply.unusable) return empty(reply.unusable);
      if (!reply.cells.length) return empty("No cell has a row near it. Choose other columns.");
      return [
        map(reply, measure),
        caption(reply, measure),
        warnings(warningsOf(reply, ["few_effective_rows"])),
        exportButton(`${calibration.name}-heatmap`, path, query),
      ];
    });
  }

  draw();
  return [controls(field("Across", x), field("Up", y), field("Method", method)), body];
}
