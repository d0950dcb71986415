// Which stretch of the case the trends show: buttons and the wheel zoom, a drag pans, a click picks a moment.

import { $, $$ } from "./dom.js";

const MIN_SPAN_S = 60;
const DEFAULT_SPAN_S = 300; // the least that "Whole case" shows
const CLICK_PX = 6;

export class Zoom {
  #spanS = Infinity;
  #endT = null; // null follows the present
  #case = [0, 0];
  #onChange;

  constructor(onChange, onPick) {
    this.#onChange = onChange;
    for (const button of $$("#spans button"))
      button.onclick = () => this.#show(Number(button.dataset.span), this.#endT);
    $("#follow").onclick = () => this.follow();
    $("#strips").addEventListener("wheel", (event) => this.#wheel(event), { passive: false });
    this.#dragOrPick($("#strips"), onPick);
    this.#show(Infinity, null);
  }

  follow() {
    this.#show(this.#spanS, null);
  }

  setCase(startT, nowT) {
    this.#case = [startT, nowT];
  }

  /** [start, end] in seconds. The end moves in steps, so that the figures are not redrawn for every sample. */
  get range() {
    const [first, now] = this.#case;
    const spanS = Number.isFinite(this.#spanS) ? this.#spanS : Math.max(DEFAULT_SPAN_S, now - first);
    const step = 5 * 2 ** Math.max(0, Math.floor(Math.log2(spanS / 100)));
    const end = Math.max(first + spanS, this.#endT ?? 0);
    const shown = this.#endT === null ? Math.ceil(Math.max(end, now) / step) * step : end;
    return [Number.isFinite(this.#spanS) ? shown - spanS : first, shown];
  }

  #show(spanS, endT) {
    const [first, now] = this.#case;
    this.#spanS = Math.max(MIN_SPAN_S, spanS);
    this.#endT = endT === null || endT >= now || spanS >= now - first ? null : endT;
    for (const button of $$("#spans button"))
      button.ariaPressed = String(Number(button.dataset.span) === this.#spanS);
    $("#follow").hidden = this.#endT === null;
    this.#onChange();
  }

  /** Where the pointer is across the figures' frames, from 0 to 1. */
  #share({ clientX }) {
    const { left, width } = $("#lanes").getBoundingClientRect();
    return (clientX - left) / width;
  }

  #wheel(event) {
    event.preventDefault();
    const [start, end] = this.range;
    const spanS = Math.max(MIN_SPAN_S, (end - start) * 2 ** (Math.sign(event.deltaY) / 3));
    const whole = event.deltaY > 0 && spanS >= this.#case[1] - this.#case[0];
    this.#show(whole ? Infinity : spanS, end - (1 - this.#share(event)) * (end - start - spanS));
  }

  #dragOrPick(surface, onPick) {
    surface.onpointerdown = (down) => {
      if (down.button !== 0) return;
      const [start, end] = this.range;
      let dragged = false;
      surface.setPointerCapture(down.pointerId);
      surface.onpointermove = (move) => {
        dragged ||= Math.abs(move.clientX - down.clientX) > CLICK_PX;
        if (dragged) this.#show(this.#spanS, end - (this.#share(move) - this.#share(down)) * (end - start));
      };
      const t = Number(down.target.dataset.look ?? start + this.#share(down) * (end - start));
      surface.onpointerup = () => dragged || onPick(t);
    };
    surface.onlostpointercapture = () => (surface.onpointermove = surface.onpointerup = null);
  }
}
