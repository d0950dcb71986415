// The trend strips on one time axis, under lanes that name the inflations and alarms.

import { $, element, setChildren, setText } from "./dom.js";
import { embed, multiples, roundUp } from "./plots.js";
import { Series } from "./series.js";
import { alarmName, clock, markerName, NONE } from "./words.js";
import { Zoom } from "./zoom.js";

const MARKER = "marker:";
const MARKER_SLOTS = 3; // as many as figures.py builds
const TIME_STEPS_S = [10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 14400, 28800, 43200];
const PX_PER_TIME_TICK = 90;
const PX_PER_VALUE_TICK = 24;
const LABEL_PX = 13;

// `cover` is the least that an axis shows, so that noise does not look like change.
const STRIPS = {
  r_d: { major: "r_d_fit", minor: "r_d_level", cover: [-1, 11], limits: [2, 5, 10] },
  d_w: { major: "d_w", minor: "d_w_control", cover: [0, 4], limits: [] },
  st: { major: "st_high", minor: "st_low", cover: [-130, 130], limits: [] },
  hr: { major: "hr", cover: [55, 85], limits: [] },
};

export class Trends {
  series = new Series();
  zoom;
  #strips = [];
  #markers = [];
  #slots = [];
  #drawnRange = "";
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

  update({ reset, trends, procedure, episodes, summary }) {
    if (reset) {
      this.series = new Series();
      this.zoom.follow();
    }
    if (trends) this.series.update(trends);
    if (trends || reset) this.#listMarkers();
    if (trends || procedure || episodes) this.changed = true;
    const firstT = this.series.startT;
    this.zoom.setCase(firstT > 60 ? Math.floor(firstT / 60) * 60 : 0, summary.t);
  }

  draw(journal, summary, momentT) {
    const range = this.zoom.range;
    drawLanes(journal, summary.t, range);
    if (!this.changed && String(range) === this.#drawnRange) return;
    this.changed = false;
    this.#drawnRange = String(range);
    const widthPx = $("#lanes").clientWidth;
    const step =
      TIME_STEPS_S.find((each) => (each / (range[1] - range[0])) * widthPx >= PX_PER_TIME_TICK) ?? 86400;
    const stLimit = summary.status?.st_limit_uv;
    for (const strip of [...this.#strips, ...this.#slots.filter((slot) => slot.plot && slot.major)]) {
      const { plot } = strip;
      const limits = strip.name === "st" && stLimit ? [-stLimit, stLimit] : strip.limits;
      this.#drawLines(strip, limits, range);
      const spans = journal.occlusions;
      plot.range("x", ...range);
      plot.ticks("x", multiples(step, ...range), clock);
      plot.data("inflations", {
        left: spans.map(({ start }) => start),
        right: spans.map(({ end }) => end ?? summary.t),
      });
      plot.data("limits", { y: limits });
      plot.data("relearns", { x: journal.relearns });
      plot.data("moment", { x: momentT === null ? [] : [momentT] });
    }
  }

  /** Each chosen marker's value in the current window, or why it has none. */
  drawMarkerValues(result) {
    for (const { node, major } of this.#slots.filter((slot) => slot.major)) {
      const key = major.slice(MARKER.length);
      const value = result?.markers[key];
      const text = Number.isFinite(value) ? String(Number(value.toPrecision(3))) : NONE;
      setText($("output", node), text.replace("-", "−"));
      setText($("p", node), result?.marker_reasons[key] ?? "");
    }
  }

  #drawLines({ name, plot, node, major, minor, cover }, limits, range) {
    const [bold, thin] = [major, minor].map((column) => this.series.line(column, ...range));
    plot.data("major", bold.line);
    plot.data("minor", thin.line);
    plot.data("lone", { x: [...bold.lone.x, ...thin.lone.x], y: [...bold.lone.y, ...thin.lone.y] });

    const values = [...bold.line.y, ...thin.line.y, ...cover, ...limits].filter(Number.isFinite);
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
    plot.ticks("y", multiples(crowded ? 2 * step : step, bottom, top), tickLabel);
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
      limits: [],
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

function drawLanes({ occlusions, episodes }, nowT, [first, last]) {
  const bars = occlusions.map(({ start, end }, index) => [
    start,
    end,
    0,
    "inflation",
    `Inflation ${index + 1}`,
  ]);
  for (const { start, end, worst } of episodes.values()) {
    const lane = worst.technical ? 0 : ["repolarization", "t_change"].includes(worst.kind) ? 1 : 2;
    bars.push([start, end, lane, `${worst.priority} raised`, alarmName(worst)]);
  }
  const percent = (t) => Math.round(Math.min(1, Math.max(0, (t - first) / (last - first))) * 500) / 5;
  const shown = bars
    .filter(([start, end]) => start <= last && (end ?? nowT) >= first)
    .map(([start, end, ...rest]) => [percent(start), percent(end ?? nowT), ...rest]);
  setChildren($("#lanes"), shown, ([left, right, lane, style, text]) => {
    const bar = Object.assign(element("span", style, text), { title: text });
    Object.assign(bar.style, { left: `${left}%`, width: `${right - left}%`, top: `${lane * 1.12}rem` });
    return bar;
  });
}
