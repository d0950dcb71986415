// The trends of the whole case, and the few hundred points of them that are drawn.

import { bytesOf } from "./dom.js";

const GAP_S = 7.5; // windows come every 5 s
const BUCKETS = 400;

export class Series {
  columns = new Map();
  length = 0;

  /** Replaces the rows from `first` on. */
  update({ first, columns }) {
    for (const [name, packed] of Object.entries(columns)) {
      const values = new Float32Array(bytesOf(packed));
      this.length = first + values.length;
      let column = this.columns.get(name) ?? new Float32Array(0);
      if (column.length < this.length) {
        const grown = new Float32Array(this.length + 720).fill(NaN);
        grown.set(column);
        column = grown;
      }
      column.set(values, first);
      this.columns.set(name, column);
    }
  }

  get startT() {
    return this.length ? this.columns.get("t")[0] : 0;
  }

  /** A setting from `start` to `end` as a stepped line. After the last row it has the value `now`. */
  steps(name, now, start, end) {
    const [times, values] = [this.columns.get("t"), this.columns.get(name)];
    const changes = [];
    const add = (t, value) => Number.isFinite(value) && value !== changes.at(-1)?.[1] && changes.push([t, value]);
    for (let row = 0; values && row < this.length; row++) add(times[row], values[row]);
    add(times?.[this.length - 1] ?? start, now && Math.fround(now));
    const spans = changes
      .map(([t, value], k) => [k ? Math.max(t, start) : start, Math.min(changes[k + 1]?.[0] ?? end, end), value])
      .filter(([from, to]) => from <= to);
    return { x: spans.flatMap(([from, to]) => [from, to]), y: spans.flatMap(([, , value]) => [value, value]) };
  }

  /**
   * The line from `start` to `end`, with NaN at each gap. Where rows outnumber pixels it keeps each
   * bucket's least and greatest, so no peak is lost. `lone` are points between two gaps.
   */
  line(name, start, end) {
    const line = { x: [], y: [] };
    const [times, values] = [this.columns.get("t"), this.columns.get(name)];
    if (!values) return { line, lone: { x: [], y: [] } };
    const bucketS = (end - start) / BUCKETS;
    let [least, greatest] = [-1, -1];
    const flush = () => {
      for (const row of least < 0 ? [] : new Set([Math.min(least, greatest), Math.max(least, greatest)])) {
        line.x.push(times[row]);
        line.y.push(values[row]);
      }
      least = greatest = -1;
    };
    for (let row = 0; row < this.length && times[row] <= end + GAP_S; row++) {
      if (times[row] < start - GAP_S) continue;
      const gap = Number.isNaN(values[row]) || times[row] - times[row - 1] > GAP_S;
      if (gap || Math.floor(times[row] / bucketS) !== Math.floor(times[row - 1] / bucketS)) flush();
      if (gap && Number.isFinite(line.y.at(-1))) {
        line.x.push(times[row]);
        line.y.push(NaN);
      }
      if (Number.isNaN(values[row])) continue;
      if (least < 0 || values[row] < values[least]) least = row;
      if (greatest < 0 || values[row] > values[greatest]) greatest = row;
    }
    flush();
    const alone = (_, index) =>
      Number.isFinite(line.y[index]) && ![index - 1, index + 1].some((k) => Number.isFinite(line.y[k]));
    return { line, lone: { x: line.x.filter(alone), y: line.y.filter(alone) } };
  }
}
