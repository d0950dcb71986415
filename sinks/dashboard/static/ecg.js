// The live ECG: a sweep that moves at an even pace although samples come in bursts.

import { $, setText } from "./dom.js";
import { Paper } from "./paper.js";
import { HIGH_PASS_HZ, Samples } from "./samples.js";

const OVERVIEW = ["II", "V2"]; // an inferior and an anterior lead, with room for 10 mm/mV
const GAP_S = 0.2; // the blank bar ahead of the sweep
const AIM_LAG_S = 0.07;
const MAX_LAG_S = 0.15;
const CATCH_UP_PER_S = 4;
const FRAME_MS = 28; // every other frame of a 60 Hz screen: 3 pixels of sweep
const REFIT_MS = 1000;
const OVERDUE_S = 2;
const BEATS_KEPT = 80;
const NOTES = { waiting: "Waiting for a source", silent: "No signal" };

export class Ecg {
  #canvas = $("#sweep");
  #samples = null;
  #paper = null;
  #beats = [];
  #unpainted = [];
  #head = 0;
  #speed = 1;
  #changed = null; // the lead that has changed most
  #frameAt = 0;
  #fittedAt = 0;

  constructor() {
    new ResizeObserver(() => (this.#paper = null)).observe(this.#canvas.parentElement);
    for (const menu of [$("#lead"), $("#gain")]) menu.onchange = () => (this.#paper = null);
    const frame = (now) => {
      requestAnimationFrame(frame);
      if (now - this.#frameAt < FRAME_MS) return;
      if (this.#samples) this.#sweep((now - this.#frameAt) / 1000);
      this.#frameAt = now;
    };
    requestAnimationFrame(frame);
  }

  update({ reset, ecg, beats, summary }) {
    if (reset) this.#clear();
    for (const chunk of ecg) {
      if (!this.#samples?.takes(chunk)) this.#begin(chunk);
      this.#samples.add(chunk);
    }
    if (beats.length) {
      this.#beats = [...this.#beats, ...beats].slice(-BEATS_KEPT);
      this.#unpainted = [...this.#unpainted, ...beats].slice(-BEATS_KEPT);
    }
    if (summary.lead !== this.#changed && $("#lead").value === "follow") this.#paper = null;
    this.#changed = summary.lead;
    this.#speed = summary.status?.speed ?? 1;
    // A trace that stands still must not pass for a live one.
    const overdue = summary.t - (this.#samples?.endT ?? -Infinity) > OVERDUE_S * Math.max(1, this.#speed);
    setText($("#ecg-note"), NOTES[summary.state] ?? (overdue ? "No current ECG to show" : ""));
  }

  /** Keeps the trace on this lead. Chosen again, it lets the trace follow the change. */
  choose(name) {
    const menu = $("#lead");
    const wanted = menu.value === `lead ${name}` ? "follow" : `lead ${name}`;
    if ([...menu.options].some((option) => option.value === wanted)) menu.value = wanted;
    this.#paper = null;
  }

  #clear() {
    this.#samples = this.#paper = null;
    this.#beats = [];
    this.#canvas.style.visibility = "hidden";
  }

  #begin(chunk) {
    this.#samples = new Samples(chunk);
    this.#paper = null;
    const names = [...this.#samples.traces.keys()];
    const options = names.map((name) => new Option(name, `lead ${name}`));
    if (names.length > 1) options.unshift(new Option(`All ${names.length} leads`, "all"));
    if (names.length > OVERVIEW.length) options.unshift(new Option(overview(names).join(", "), "overview"));
    if (names.length > 1) options.unshift(new Option("Most changed lead", "follow"));
    const menu = $("#lead");
    const chosen = menu.value;
    menu.replaceChildren(...options);
    if (options.some((option) => option.value === chosen)) menu.value = chosen;
  }

  #layOut() {
    const names = [...this.#samples.traces.keys()];
    const choice = $("#lead").value;
    const follow = [[this.#changed, ...OVERVIEW, ...names].find((name) => names.includes(name))];
    const leads = { follow, all: names, overview: overview(names) }[choice] ?? [choice.slice("lead ".length)];
    document.body.dataset.traces = leads.length > 4 ? "many" : leads.length > 1 ? "few" : "one";
    this.#paper = new Paper(this.#canvas, leads, Number($("#gain").value), this.#samples);
    this.#canvas.style.visibility = "";
    this.#canvas.ariaLabel = `ECG of ${leads.join(", ")}`;
    setText($("#filter"), `· ${HIGH_PASS_HZ} Hz high-pass`);
  }

  #refit() {
    if (this.#frameAt - this.#fittedAt < REFIT_MS) return false;
    this.#fittedAt = this.#frameAt;
    return this.#paper.refit(this.#samples);
  }

  #sweep(elapsedS) {
    const newest = this.#samples.endT;
    const paced = this.#head + elapsedS * this.#speed;
    const eased = paced + (newest - AIM_LAG_S * this.#speed - paced) * Math.min(1, CATCH_UP_PER_S * elapsedS);
    const head = Math.min(newest, Math.max(eased, this.#head, newest - MAX_LAG_S * this.#speed));
    const whole = !this.#paper || this.#refit() || head < this.#head;
    if (!this.#paper) this.#layOut();
    if (whole) setText($("#calibration"), `25 mm/s · ${this.#paper.gain} mm/mV`);

    const oldest = head - this.#paper.sweepS + GAP_S;
    const paint = (from, to) =>
      this.#paper.paint(this.#samples, this.#beats, Math.max(from, oldest), to, head);
    if (whole || head > this.#head) {
      paint(whole ? oldest : this.#head - 0.05, head + GAP_S);
      this.#canvas.dataset.t = head.toFixed(3);
    }
    for (const { t } of this.#unpainted.splice(0)) paint(t - 0.2, Math.min(head, t + 0.9));
    this.#head = head;
  }
}

function overview(names) {
  const wanted = [...OVERVIEW.filter((name) => names.includes(name)), ...names];
  const chosen = [...new Set(wanted)].slice(0, OVERVIEW.length);
  return names.filter((name) => chosen.includes(name));
}
