// The trend strips on one time axis, under lanes that name the inflations and alarms.

import { $, element, setChildren, setText } from "./dom.js";
import { embed, multiples, roundUp } from "./plots.js";
import { Series } from "./series.js";
import { markerName, markerValue } from "./words.js";
import { Zoom } from "./zoom.js";

const MARKER = "marker:";
const MARKER_SLOTS = 3; // as many as figures.py builds
const TIME_STEPS_S = [10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 14400, 28800, 43200];
const PX_PER_TIME_TICK = 90;
const PX_PER_VALUE_TICK = 24;
const LABEL_PX = 13;

// `cover` is the least that an axis shows, so that noise does not look like change.
const STRIPS = {
  st: { major: "st_high", minor: "st_low", limit: "st_limit", cover: [-130, 130], unit: 100 },
  d_w: { major: "d_w_control", minor: "d_w", threshold: "d_w_threshold", cover: [0, 4] },
  r_d: { major: "r_d_settled", minor: "r_d_level", early: "r_d_fit", cover: [-1, 11] },
  hr: { major: "hr", cover: [55, 85] },
};
const LINES = ["major", "minor", "threshold", "early"];

export class Trends {
  series = new Series();
  zoom;
  #strips = [];
  #markers = [];
  #slots = [];
  #drawnFrame = "";
  changed = true;

  constructor(onPick) {
    this.zoom = new Zoom(() => (this.changed = true), onPick);
    new ResizeObserver(() => (this.changed = true)).observe($("#strips"));
    $("#marker-list").onchange = ({ target }) => this.#switchMarker(target.value, target.checked);
    addEventListener(
      "pointerdown",
      ({ target }) => target.closest("#markers") || ($("#markers").open = false),
    );
  }

  async load() {
    const load = async ([name, strip]) => {
      const node = $(`.trend[data-figure="${name}"]`);
      return { ...strip, name, node, plot: await embed(name, node) };
    };
    this.#strips = await Promise.all(Object.entries(STRIPS).map(load));
    this.changed = true;
  }

  update({ reset, trends, journal, clock, summary }) {
    if (reset) {
      this.series = new Series();
      this.zoom.follow();
    }
    if (trends) this.series.update(trends);
    if (trends || reset) this.#listMarkers();
    if (trends || journal || clock) this.changed = true;
    const firstT = this.series.startT;
    this.zoom.setCase(firstT > 60 ? Math.floor(firstT / 60) * 60 : 0, summary.t);
  }

  draw(journal, summary, clock, momentT) {
    const range = this.zoom.range;
    drawLanes(journal, summary.t, range);
    const stLimit = summary.limits.values.st_uv;
    const frame = String([range, stLimit]);
    if (!this.changed && frame === this.#drawnFrame) return;
    this.changed = false;
    this.#drawnFrame = frame;
    setText($("#time-axis"), clock.known ? "Time" : "Elapsed");
    const widthPx = $("#lanes").clientWidth;
    const step =
      TIME_STEPS_S.find((each) => (each / (range[1] - range[0])) * widthPx >= PX_PER_TIME_TICK) ?? 86400;
    // Ticks fall on round times of day.
    const shift = (clock.localS(summary.t) - summary.t) % step;
    const ticks = multiples(step, range[0] + shift, range[1] + shift).map((tick) => tick - shift);
    const round = clock.known && step >= 60 && ticks.every((t) => clock.text(t).endsWith(":00"));
    const label = (t) => (round ? clock.text(t).slice(0, 5) : clock.text(t));
    for (const strip of [...this.#strips, ...this.#slots.filter((slot) => slot.plot && slot.major)]) {
      const { plot } = strip;
      const limits = this.#limitSteps(strip, stLimit, range);
      this.#drawLines(strip, limits.y, range);
      plot.range("x", ...range);
      plot.ticks("x", ticks, label);
      plot.data("inflations", {
        left: journal.inflations.map(([start]) => start),
        right: journal.inflations.map(([, end]) => end ?? summary.t),
      });
      plot.data("limits", limits);
      plot.data("marks", { x: journal.marks });
      plot.data("moment", { x: momentT === null ? [] : [momentT] });
    }
  }

  /** Each chosen marker's value in the current window, or why it has none. */
  drawMarkerValues(result) {
    for (const { node, major } of this.#slots.filter((slot) => slot.major)) {
      const key = major.slice(MARKER.length);
      setText($("output", node), markerValue(result?.markers[key]));
      setText($("p", node), result?.marker_reasons[key] ?? "");
    }
  }

  /** The limit above and below zero, as it was at each time, and from the last window on as it is now. */
  #limitSteps({ limit }, now, range) {
    const { x, y } = limit ? this.series.steps(limit, now, ...range) : { x: [], y: [] };
    return { x: [...x, ...x.slice(0, 1), ...x], y: [...y, ...x.slice(0, 1).fill(NaN), ...y.map((uv) => -uv)] };
  }

  #drawLines(strip, limits, range) {
    const { name, plot, node, cover, unit = 1 } = strip;
    const lines = LINES.map((part) => this.series.line(strip[part], ...range));
    LINES.forEach((part, index) => plot.data(part, lines[index].line));
    const [bold, thin] = lines;
    plot.data("lone", { x: [...bold.lone.x, ...thin.lone.x], y: [...bold.lone.y, ...thin.lone.y] });

    const values = [...lines.flatMap(({ line }) => line.y), ...cover, ...limits].filter(Number.isFinite);
    const [low, high] = values.length
      ? values.reduce(([a, b], v) => [Math.min(a, v), Math.max(b, v)], [Infinity, -Infinity])
      : [0, 1];
    const framePx = node.clientHeight - (name === "hr" ? 30 : 12); // the last strip carries the time axis
    const spread = high - low || Math.abs(high) || 1;
    const step = roundUp(spread / Math.max(2, Math.min(4, framePx / PX_PER_VALUE_TICK)));
    const snap = step / 4;
    const bottom = Math.floor((low - 0.03 * spread) / snap) * snap;
    const top = Math.ceil((high + 0.1 * spread) / snap) * snap;
    plot.range("y", bottom, top);
    const crowded = (step / (top - bottom)) * framePx < LABEL_PX;
    plot.ticks("y", multiples(crowded ? 2 * step : step, bottom, top), (tick) => tickLabel(tick / unit));
  }

  #listMarkers() {
    const names = [...this.series.columns.keys()].filter((name) => name.startsWith(MARKER));
    $("#markers").hidden = names.length + this.#markers.length === 0;
    setChildren($("#marker-list"), [...new Set([...names, ...this.#markers])], (name) => {
      const box = Object.assign(element("input"), {
        type: "checkbox",
        value: name,
        checked: this.#markers.includes(name),
      });
      return element("label", "", box, " ", markerName(name.slice(MARKER.length)));
    });
  }

  /** One marker too many takes the place of the oldest. */
  #switchMarker(name, on) {
    this.#markers = on
      ? [...this.#markers, name].slice(-MARKER_SLOTS)
      : this.#markers.filter((each) => each !== name);
    for (const box of $("#marker-list").querySelectorAll("input"))
      box.checked = this.#markers.includes(box.value);
    while (this.#slots.length < this.#markers.length) this.#addSlot();
    this.#slots.forEach((slot, index) => {
      slot.major = this.#markers[index];
      slot.node.hidden = !slot.major;
      if (slot.major) setText($("b", slot.node), markerName(slot.major.slice(MARKER.length)));
    });
    this.changed = true;
  }

  #addSlot() {
    const slot = {
      node: element("div", "trend marker", element("h3", "", element("b"), element("output")), element("p")),
      cover: [],
    };
    const name = (slot.node.dataset.figure = `marker${this.#slots.length}`);
    $('.trend[data-figure="hr"]').before(slot.node);
    embed(name, slot.node).then((plot) => {
      slot.plot = plot;
      this.changed = true;
    });
    this.#slots.push(slot);
  }
}

// Never wider than the axis's margin, or the strips' times would no longer line up.
function tickLabel(value) {
  return (
    String(Math.abs(value)).length > 4 + (value > 0) ? value.toExponential().replace("+", "") : String(value)
  ).replace("-", "−");
}

function drawLanes({ lanes: bars }, nowT, [first, last]) {
  const percent = (t) => Math.round(Math.min(1, Math.max(0, (t - first) / (last - first))) * 500) / 5;
  const shown = bars
    .filter(([start, end]) => start <= last && (end ?? nowT) >= first)
    .map(([start, end, ...rest]) => [percent(start), percent(end ?? nowT), ...rest]);
  setChildren($("#lanes"), shown, ([left, right, lane, style, text, look]) => {
    const bar = Object.assign(element("span", style, text), { title: text });
    Object.assign(bar.style, { left: `${left}%`, width: `${right - left}%`, top: `${lane * 1.12}rem` });
    if (look !== null) bar.dataset.look = look;
    return bar;
  });
}
