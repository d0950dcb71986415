// ECG paper on a canvas: a calibrated grid, and any stretch of a sweep drawn on it.

import { fit, refit } from "./fit.js";
import { leadName } from "./words.js";

const MM_PER_S = 25;
const GUTTER_MM = 15;
const MAX_SWEEP_S = 15;
const COLOURS = {
  paper: "#0a0e13",
  fine: "#11171e",
  bold: "#222c38",
  trace: "#4be37a",
  tpe: "#d7bdff",
  out: "#93a1b1",
  text: "#f2f5f8",
};
const LETTERS = { ectopic: "E", paced: "P", noisy: "~" }; // to an ECG reader, N is normal

export class Paper {
  /** Lays the leads out in one column, or two when there are more than four. Sizes are in device pixels. */
  constructor(canvas, leads, chosenGain, samples) {
    const rem = parseFloat(getComputedStyle(document.documentElement).fontSize) * devicePixelRatio;
    const { width, height } = canvas.getBoundingClientRect();
    canvas.width = Math.max(1, Math.round(width * devicePixelRatio));
    canvas.height = Math.max(1, Math.round(height * devicePixelRatio));
    this.pen = canvas.getContext("2d", { alpha: false });
    this.height = canvas.height;
    this.mm = Math.max(2, Math.round(rem / 4));
    this.font = `bold ${Math.round(rem * 1.1)}px ${getComputedStyle(canvas).fontFamily}`;

    const rows = leads.length > 4 ? Math.ceil(leads.length / 2) : leads.length;
    const count = Math.ceil(leads.length / rows);
    const boxes = Math.floor(canvas.width / count / (5 * this.mm));
    this.chosenGain = chosenGain;
    this.pxPerS = MM_PER_S * this.mm;
    this.sweepS = Math.max(1, Math.min(MAX_SWEEP_S, (boxes * 5 - GUTTER_MM) / MM_PER_S));
    this.columns = Array.from({ length: count }, (_, column) => ({
      left: (column * boxes * 5 + GUTTER_MM) * this.mm,
      rows: leads.slice(column * rows, (column + 1) * rows).map((name) => ({ name })),
    }));
    this.#place(fit(this.#reach(samples), this.height, this.mm, chosenGain));
  }

  /** Follows the size of the traces. Returns whether the paper changed, which leaves it blank. */
  refit(samples) {
    const better = refit(this, this.#reach(samples), this.height, this.mm, this.chosenGain);
    if (better) this.#place(better);
    return Boolean(better);
  }

  #reach(samples) {
    const names = (row) => this.columns.flatMap(({ rows }) => rows[row]?.name ?? []);
    return this.columns[0].rows.map((_, row) => samples.reach(names(row)));
  }

  #place({ gain, lines }) {
    Object.assign(this, { gain, lines });
    for (const { rows } of this.columns) rows.forEach((lead, row) => (lead.y = Math.round(lines[row])));
    this.blank = this.#ruled(this.pen.canvas.width);
    this.pen.drawImage(this.blank, 0, 0);
  }

  /** Redraws the paper from time `from` to `to`, with the trace up to `head` and nothing after it. */
  paint(samples, beats, from, to, head) {
    for (let lap = Math.floor(from / this.sweepS); lap * this.sweepS < to; lap++) {
      const origin = lap * this.sweepS;
      const x0 = Math.floor(Math.max(0, from - origin) * this.pxPerS);
      const x1 = Math.ceil(Math.min(this.sweepS, to - origin) * this.pxPerS);
      const span = [origin + (x0 - 3) / this.pxPerS, Math.min(head, origin + (x1 + 3) / this.pxPerS)];
      const near = beats.filter((beat) => beat.t > span[0] - 1 && beat.t < Math.min(head, span[1] + 0.5));
      for (const { left, rows } of x1 > x0 ? this.columns : []) {
        const box = [left + x0, 0, x1 - x0, this.height];
        this.pen.save();
        this.pen.beginPath();
        this.pen.rect(...box);
        this.pen.clip();
        this.pen.drawImage(this.blank, ...box, ...box);
        this.#draw(samples, near, rows, span, (t) => left + (t - origin) * this.pxPerS);
        this.pen.restore();
      }
    }
  }

  #draw(samples, beats, rows, [from, to], x) {
    const pxPerUv = (this.gain * this.mm) / 1000;
    for (const { name, y } of rows) {
      const { ring } = samples.traces.get(name);
      const level = (index) =>
        index >= samples.first && index < samples.end ? y - ring[index % ring.length] * pxPerUv : NaN;
      const stroke = (start, end, colour, widthMm) => {
        this.#begin(colour, widthMm);
        let down = false;
        for (
          let index = Math.floor(Math.max(start, from) * samples.fs);
          index <= Math.min(end, to) * samples.fs;
          index++
        ) {
          const py = level(index);
          if (!Number.isNaN(py)) this.pen[down ? "lineTo" : "moveTo"](x(index / samples.fs), py);
          down = !Number.isNaN(py);
        }
        this.pen.stroke();
      };
      stroke(from, to, COLOURS.trace, 0.45);
      for (const beat of beats) {
        if (beat.label !== "normal") stroke(beat.t - 0.1, beat.t + 0.4, COLOURS.out, 0.55);
        else if (beat.t_peak !== null && beat.t_end !== null) {
          stroke(beat.t_peak, beat.t_end, COLOURS.tpe, 0.7);
          for (const t of [beat.t_on, beat.t_peak, beat.t_end]) {
            if (t !== null && t < to + 0.02)
              this.#tick(x(t), level(Math.round(t * samples.fs)), t === beat.t_on);
          }
        }
      }
    }
    for (const beat of beats) this.#letter(beat, x(beat.t));
  }

  #begin(colour, widthMm) {
    Object.assign(this.pen, {
      strokeStyle: colour,
      lineWidth: Math.max(1, widthMm * this.mm),
      lineJoin: "round",
    });
    this.pen.beginPath();
  }

  #tick(x, y, faint) {
    const reach = this.mm * (faint ? 1 : 1.6);
    this.#begin(faint ? COLOURS.out : COLOURS.tpe, 0.3);
    this.pen.moveTo(x, y - reach);
    this.pen.lineTo(x, y + reach);
    this.pen.stroke();
  }

  #letter(beat, x) {
    const letter = LETTERS[beat.label] ?? (beat.t_end === null ? "?" : "");
    Object.assign(this.pen, { font: this.font, fillStyle: COLOURS.text, textBaseline: "top" });
    this.pen.fillText(letter, x + 2 * this.mm, this.mm);
  }

  /** The empty paper, with each lead's name and a 1 mV pulse. */
  #ruled(width) {
    const sheet = Object.assign(document.createElement("canvas"), { width, height: this.height });
    const pen = sheet.getContext("2d", { alpha: false });
    pen.fillStyle = COLOURS.paper;
    pen.fillRect(0, 0, width, this.height);
    for (const { left, rows } of this.columns) {
      const sweepPx = Math.round(this.sweepS * this.pxPerS);
      for (const [colour, step] of [
        [COLOURS.fine, this.mm],
        [COLOURS.bold, 5 * this.mm],
      ]) {
        pen.fillStyle = colour;
        for (let x = 0; x <= sweepPx; x += step) pen.fillRect(left + x, 0, 1, this.height);
        for (let y = 0; y < this.height; y += step) pen.fillRect(left, y, sweepPx, 1);
      }
      Object.assign(pen, {
        font: this.font,
        fillStyle: COLOURS.trace,
        strokeStyle: COLOURS.out,
        textBaseline: "middle",
      });
      for (const { name, y } of rows) {
        pen.fillText(
          leadName(name, 6),
          left - 13.5 * this.mm,
          y - this.mm,
          9 * this.mm,
        );
        const [x, mm] = [left - 4 * this.mm + 0.5, this.mm];
        pen.stroke(
          new Path2D(`M${x} ${y + 0.5}h${mm / 2}v${-this.gain * mm}h${2 * mm}v${this.gain * mm}h${mm / 2}`),
        );
      }
    }
    return sheet;
  }
}
