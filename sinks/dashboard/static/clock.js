// Converts between signal time and the time of day, by the anchors that the service sends.
// The offsets from UTC are the service's too, so that every screen agrees with the report.

import { clock, seconds } from "./words.js";

const DAY_S = 86400;
const ROUNDING_S = 0.01; // so that 59.999 s reads as the full minute

export class Clock {
  #anchors;
  #offsets;

  /** `view` is null if the time of day is unknown. Times are then elapsed from the first sample. */
  constructor(view) {
    this.known = Boolean(view);
    this.#anchors = (view?.anchors ?? []).map(([t, unixS, speed, step]) => ({ t, unixS, speed, step }));
    this.#offsets = view?.offsets ?? [];
  }

  /** Seconds since 1970 as the service's clock face reads them, or the elapsed time. */
  localS(t) {
    if (!this.known) return t;
    const place = Math.max(0, this.#anchors.findLastIndex((anchor) => anchor.t < t || anchor.t === 0));
    const [anchor, next] = this.#anchors.slice(place, place + 2);
    const latest = next && !next.step ? next.unixS : Infinity;
    const unixS = Math.min(anchor.unixS + (t - anchor.t) / anchor.speed, latest);
    return unixS + (this.#offsets.findLast(([from]) => from <= unixS) ?? this.#offsets[0])[1];
  }

  /** h:mm:ss of the day, or m:ss elapsed. */
  text(t) {
    if (!this.known) return clock(t);
    return new Date(1000 * Math.floor(this.localS(t) + ROUNDING_S)).toISOString().slice(11, 19);
  }

  /** The signal time that a typed time means. Of several, it is the one nearest to `nearT`. */
  signalTime(text, nearT) {
    if (!this.known) return seconds(text);
    const localS = seconds(text) + DAY_S * Math.round((this.localS(nearT) - seconds(text)) / DAY_S);
    const candidates = this.#anchors.flatMap((anchor, place) =>
      this.#offsets.map(([, offsetS]) => {
        const t = anchor.t + (localS - offsetS - anchor.unixS) * anchor.speed;
        return Math.min(Math.max(t, anchor.t), this.#anchors[place + 1]?.t ?? Infinity);
      }),
    );
    const error = (t) => Math.round(Math.abs(this.localS(t) - localS));
    return candidates.sort((one, other) => error(one) - error(other) || Math.abs(one - nearT) - Math.abs(other - nearT))[0];
  }
}
