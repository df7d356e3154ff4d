// Plotly, loaded on first use, in an element that draws itself to fit and cleans up when removed.

import { el, failure, fill } from "./dom.js";

export const COLOURS = {
  ours: "#2458d3",
  split: "#d9822b",
  bad: "#c0302b",
  ink: "#1a2233",
  faint: "#8d97a8",
};
const GRID = "#e9ecf2";
const CONFIG = { displayModeBar: false, showSendToCloud: false, showTips: false };
const AXIS = {
  gridcolor: GRID,
  zeroline: false,
  automargin: true,
  fixedrange: true,
  tickangle: 0,
  ticklabelstandoff: 5,
};
let library = null;

/** Plotly reads some tags in its labels, links among them. Pass every text of a user through this. */
export const plain = (text) =>
  text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
export const axis = (title, options) => ({
  ...AXIS,
  title: { text: plain(title), standoff: 10 },
  ...options,
});

export function plotly() {
  library ??= new Promise((resolve, reject) => {
    const onerror = () => {
      library = null;
      reject(new Error("The chart library could not be loaded."));
    };
    document.head.append(
      el("script", {
        src: "dashboard/plotly.min.js",
        onload: () => resolve(window.Plotly),
        onerror,
      }),
    );
  });
  return library;
}

class Chart extends HTMLElement {
  #canvas = el("div");
  #size = "";
  #observer = new ResizeObserver(() => {
    if (this.clientWidth && this.#size !== `${this.clientWidth} ${this.clientHeight}`) this.#draw();
  });

  connectedCallback() {
    this.#observer.observe(this);
  }

  disconnectedCallback() {
    this.#observer.disconnect();
    window.Plotly?.purge(this.#canvas);
  }

  async #draw() {
    this.#size = `${this.clientWidth} ${this.clientHeight}`;
    try {
      const Plotly = await plotly();
      if (!this.isConnected) return;
      const { traces, layout } = this.figure(this.clientWidth);
      const common = {
        width: this.clientWidth,
        height: this.clientHeight,
        margin: { l: 8, r: 20, t: 8, b: 8 },
        font: { family: getComputedStyle(this).fontFamily, size: 12, color: "#4a556a" },
        showlegend: false,
        hoverlabel: {
          bgcolor: COLOURS.ink,
          bordercolor: COLOURS.ink,
          font: { color: "#fff" },
          align: "left",
        },
        dragmode: false,
      };
      await Plotly.react(
        fill(this, this.#canvas).firstChild,
        traces,
        { ...common, ...layout },
        CONFIG,
      );
    } catch (error) {
      fill(
        this,
        failure(error, () => this.#draw()),
      );
    }
  }
}
customElements.define("plotly-chart", Chart);

/** `figure` takes the width in pixels, and gives Plotly's `traces` and `layout`. The chart
 * grows past `height` where a panel has room to spare. */
export function chart(description, height, figure) {
  const node = el("plotly-chart", { role: "img", "aria-label": description });
  node.style.minHeight = `${height}px`;
  return Object.assign(node, { figure });
}

/** Each entry is a name, a colour and a shape. Unlike Plotly's own legend, it wraps on a phone. */
export function legend(...entries) {
  const entry = ([name, colour, shape]) => {
    const mark = el("i", { class: shape });
    mark.style.color = colour;
    return el("span", {}, mark, name);
  };
  return el("p", { class: "legend", "aria-hidden": "true" }, entries.map(entry));
}
