// The last seconds of ECG, with missing limb leads derived and the baseline removed for the screen.

import { bytesOf } from "./dom.js";

export const HIGH_PASS_HZ = 0.05; // the diagnostic bandwidth, which leaves ST alone
const RESTORE_HZ = 0.6; // only while a trace is far off its line
const FAR_UV = 700;
const NEAR_UV = 100;
const KEPT_S = 18;
const BEAT_S = 2; // long enough to hold a beat
const MISSING = -32768;

// Each limb lead as a sum of I and II.
const LIMB = { I: [1, 0], II: [0, 1], III: [-1, 1], aVR: [-0.5, -0.5], aVL: [1, -0.5], aVF: [-0.5, 1] };
export const STANDARD = [...Object.keys(LIMB), "V1", "V2", "V3", "V4", "V5", "V6"];

/** For each lead to show, its [column, weight] terms. */
function recipes(leads) {
  const found = new Map(leads.map((name, column) => [name, [[column, 1]]]));
  const pair = Object.keys(LIMB).filter((name) => found.has(name));
  if (pair.length >= 2) {
    const [[a, b], [c, d]] = pair.map((name) => LIMB[name]);
    for (const [name, [p, q]] of Object.entries(LIMB)) {
      const weights = [(p * d - q * c) / (a * d - b * c), (q * a - p * b) / (a * d - b * c)];
      if (!found.has(name))
        found.set(
          name,
          weights.map((weight, k) => [leads.indexOf(pair[k]), weight]),
        );
    }
  }
  const place = (name) => (STANDARD.includes(name) ? STANDARD.indexOf(name) : STANDARD.length);
  return [...found].sort(([one], [other]) => place(one) - place(other));
}

/** The chunk's leads by name, derived ones too, with NaN for what is missing. */
export function leadsOf({ leads, samples_uv }) {
  const values = new Int16Array(bytesOf(samples_uv));
  const rows = { length: values.length / leads.length };
  const lead = (terms) => Float32Array.from(rows, (_, row) => sum(terms, values, row * leads.length));
  return new Map(recipes(leads).map(([name, terms]) => [name, lead(terms)]));
}

function sum(terms, values, first) {
  let uv = 0;
  for (const [column, weight] of terms) {
    const value = values[first + column];
    uv += value === MISSING ? NaN : weight * value;
  }
  return uv;
}

class Trace {
  #baselineUv = NaN;
  #offsetUv = 0;
  #restoring = true;

  constructor(terms, fs) {
    this.terms = terms;
    this.fs = fs;
    this.ring = new Float32Array(Math.ceil(KEPT_S * fs)).fill(NaN);
  }

  put(index, uv) {
    if (Number.isNaN(this.#baselineUv)) {
      this.#baselineUv = uv;
      this.#offsetUv = FAR_UV;
    }
    const shown = uv - this.#baselineUv;
    this.ring[index % this.ring.length] = shown;
    if (Number.isNaN(shown)) return;
    this.#offsetUv += (shown - this.#offsetUv) / this.fs;
    this.#restoring = Math.abs(this.#offsetUv) > (this.#restoring ? NEAR_UV : FAR_UV);
    this.#baselineUv += (shown * 2 * Math.PI * (this.#restoring ? RESTORE_HZ : HIGH_PASS_HZ)) / this.fs;
  }
}

export class Samples {
  constructor({ fs, leads, t }) {
    this.fs = fs;
    this.given = leads;
    this.traces = new Map(recipes(leads).map(([name, terms]) => [name, new Trace(terms, fs)]));
    this.first = this.end = Math.round(t * fs);
  }

  get endT() {
    return this.end / this.fs;
  }

  /** How far the leads go up and down, in mV. One artefact or odd beat doesn't count. */
  reach(names) {
    const size = Math.round(BEAT_S * this.fs);
    const [ups, downs] = [[], []];
    for (let stop = this.end; stop > this.first; stop -= size) {
      let [up, down] = [0, 0];
      for (const { ring } of names.map((name) => this.traces.get(name))) {
        for (let index = Math.max(this.first, stop - size); index < stop; index++) {
          const mv = ring[index % ring.length] / 1000;
          if (mv > up) up = mv;
          if (-mv > down) down = -mv;
        }
      }
      ups.push(up);
      downs.push(down);
    }
    // An artefact may straddle two stretches.
    const usual = (peaks) => peaks.sort((one, other) => other - one)[peaks.length > 4 ? 2 : 0] ?? 0;
    return { up: usual(ups), down: usual(downs) };
  }

  /** Whether the chunk carries on from these samples, perhaps after a short gap. */
  takes({ fs, leads, t }) {
    const ahead = t - this.endT;
    return fs === this.fs && leads.join("\n") === this.given.join("\n") && ahead > -1 && ahead < KEPT_S;
  }

  add({ t, samples_uv }) {
    const values = new Int16Array(bytesOf(samples_uv));
    const width = this.given.length;
    let start = Math.round(t * this.fs);
    if (Math.abs(start - this.end) <= 1) start = this.end; // rounding, and no gap
    for (const trace of this.traces.values()) {
      for (let index = this.end; index < start; index++) trace.put(index, NaN);
      for (let row = 0; row < values.length / width; row++)
        trace.put(start + row, sum(trace.terms, values, row * width));
    }
    this.end = start + values.length / width;
    this.first = Math.max(this.first, this.end - Math.floor(KEPT_S * this.fs));
  }
}
