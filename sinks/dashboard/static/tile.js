// One bed on the ward's page.

import { $, setClass, setText, shrinkToFit } from "./dom.js";
import { leadsOf } from "./samples.js";
import { Series } from "./series.js";
import { reach } from "./strip.js";
import { brief, number, signedMm } from "./words.js";

const SWEEP_S = 4;
const GAP_S = 0.2;
const BEHIND_S = 1.3; // a trace comes once a second, and the sweep must not run dry
const TRACE_LASTS_MS = 4000;
const LEAST_TRACE_UV = 1000;
const TREND_S = 900; // as in tiles.py
const COLOURS = { trace: "#4be37a", st_high: "#ffa35c", st_low: "#7fb0ff", limit: "#4a5868" };

export class Tile {
  node = $("#tile").content.firstElementChild.cloneNode(true);
  #series = new Series();
  #glance = null;
  #head = -Infinity;
  #sweptAt = 0;
  #bed = null;

  constructor(name) {
    this.node.href = `/bed/${encodeURIComponent(name)}`;
    setText($(".name", this.node), name);
  }

  fill(bed) {
    const { node } = this;
    const { numbers } = bed;
    const lost = bed.state === "unmonitored";
    const changed = numbers?.st?.change_uv != null;
    const stUv = changed ? numbers.st.change_uv : numbers?.st?.st_uv;
    this.#bed = bed;
    setClass(node, `tile ${bed.no_ecg ? "unmonitored" : bed.state}`);
    setText($(".patient", node), bed.status?.patient ?? "");
    setText($(".phase", node), lost ? "" : `${bed.phase_name} ${bed.timer}`.trim());
    setClass($(".phase", node), `phase ${lost ? "" : bed.phase}`);
    setText($(".r-d dd", node), brief(numbers?.r_d));
    setClass($(".r-d", node), numbers?.provisional ? "r-d provisional" : "r-d");
    setText($(".d-w dd", node), brief(numbers?.d_w_ms));
    setText($(".hr dd", node), number(numbers?.hr_bpm));
    setText($(".st .what", node), changed ? "ΔST" : "ST");
    setText($(".st .lead", node), numbers?.st?.lead ?? "");
    setText($(".st dd", node), signedMm(stUv));
    setClass($(".st dd", node), signedMm(stUv).startsWith("−") ? "down" : "");
    this.#tell(bed);
    if ("glance" in bed) this.#take(bed.glance);
    if (bed.trend) {
      this.#series = new Series();
      this.#series.update(bed.trend);
      this.#drawTrend();
    }
  }

  resized() {
    shrinkToFit($(".line", this.node));
    this.#drawTrend();
  }

  /** Moves the trace on. One that stands still is wiped, so that it can't pass for a live one. */
  sweep(nowMs) {
    const [pen, width, height] = cleared($(".trace canvas", this.node));
    const glance = this.#glance;
    const live = glance && nowMs - glance.atMs < TRACE_LASTS_MS && !this.#bed.no_ecg;
    setText($(".trace span", this.node), live ? glance.lead : "");
    if (!live) return;
    const { t, fs, values, endT, middleUv, spanUv } = glance;
    const paced = this.#head + (nowMs - this.#sweptAt) / 1000;
    this.#head = Math.min(endT, Math.max(paced, endT - BEHIND_S));
    this.#sweptAt = nowMs;
    const first = Math.max(0, Math.ceil((this.#head - SWEEP_S + GAP_S - t) * fs));
    const line = [...values.subarray(first, Math.floor((this.#head - t) * fs))].map((uv, index) => [
      (((t + (first + index) / fs) % SWEEP_S) / SWEEP_S) * width,
      height * (0.5 - (0.9 * (uv - middleUv)) / spanUv),
    ]);
    stroke(pen, line, COLOURS.trace);
  }

  #tell({ line: text, line_style, notes, notes_style }) {
    const line = $(".line", this.node);
    setClass(line, `line ${line_style}`);
    if (line.textContent !== text) {
      setText(line, text);
      shrinkToFit(line);
    }
    setClass($(".notes", this.node), `notes ${notes_style}`);
    setText($(".notes", this.node), notes.join(" · "));
    $(".notes", this.node).title = notes.join("\n");
  }

  #take(ecg) {
    this.#glance = null;
    if (!ecg) return;
    const [[lead, values]] = leadsOf(ecg);
    const [low, high] = reach(values);
    const [middleUv, spanUv] = [(low + high) / 2, Math.max(LEAST_TRACE_UV, high - low)];
    const endT = ecg.t + values.length / ecg.fs;
    this.#glance = { lead, values, t: ecg.t, fs: ecg.fs, endT, middleUv, spanUv, atMs: performance.now() };
  }

  /** The highest and the lowest lead's ST change, between the limits. */
  #drawTrend() {
    const [pen, width, height] = cleared($(".trend canvas", this.node));
    if (!this.#series.length) return;
    const endT = this.#series.columns.get("t")[this.#series.length - 1];
    const limitUv = this.#bed.status?.st_limit_uv ?? 100;
    const lines = ["st_low", "st_high"].map((name) => [name, this.#series.line(name, endT - TREND_S, endT).line]);
    const limit = this.#series.steps("st_limit", limitUv, endT - TREND_S, endT);
    const values = [...limit.y.flatMap((uv) => [-1.3 * uv, 1.3 * uv]), ...lines.flatMap(([, { y }]) => y).filter(Number.isFinite)];
    const [low, high] = [Math.min(...values), Math.max(...values)];
    const place = (t, uv) => [(1 - (endT - t) / TREND_S) * (width - 2), height * (0.04 + (0.92 * (high - uv)) / (high - low))];
    for (const sign of [-1, 1]) stroke(pen, limit.x.map((t, index) => place(t, sign * limit.y[index])), COLOURS.limit);
    for (const [name, { x, y }] of lines) stroke(pen, x.map((t, index) => place(t, y[index])), COLOURS[name]);
  }
}

/** [pen, width, height] of the emptied canvas, in device pixels. */
function cleared(canvas) {
  const [width, height] = [canvas.clientWidth, canvas.clientHeight].map((px) => Math.round(px * devicePixelRatio));
  if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
  const pen = canvas.getContext("2d");
  pen.clearRect(0, 0, width, height);
  return [pen, width, height];
}

/** The pen lifts at a missing value, and where the sweep starts again at the left. */
function stroke(pen, line, colour) {
  const lineWidth = Math.min(2, Math.max(1, pen.canvas.height / 50)) * devicePixelRatio;
  Object.assign(pen, { strokeStyle: colour, lineWidth, lineJoin: "round" });
  pen.beginPath();
  let lastX = Infinity;
  for (const [x, y] of line) {
    if (!Number.isNaN(y)) pen[x < lastX ? "moveTo" : "lineTo"](x, y);
    lastX = Number.isNaN(y) ? Infinity : x;
  }
  pen.stroke();
}
