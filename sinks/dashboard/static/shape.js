// The T-wave panel: the mean wave over the reference, the warp, and the maps; now, or at a chosen moment.

import { $, setText } from "./dom.js";
import { drawMaps } from "./maps.js";
import { embed } from "./plots.js";
import { brief, clock } from "./words.js";

const BACK_TO_LIVE_MS = 120_000; // a past moment left on the screen would pass for the present

export class Shape {
  moment = null;
  #waves = null;
  #warp = null;
  #drawn = null;
  #timer = 0;
  #onChange;

  constructor(onChange) {
    this.#onChange = onChange;
    $("#to-live").onclick = () => this.pick(null);
    addEventListener("keydown", ({ key }) => key === "Escape" && this.pick(null));
  }

  async load() {
    [this.#waves, this.#warp] = await Promise.all(
      ["waves", "warp"].map((name) => embed(name, $(`[data-figure="${name}"]`))),
    );
    this.#drawn = null;
  }

  /** Shows `{t, window, waves}`, or the present for null. */
  pick(moment) {
    this.moment = moment && { ...moment, t: moment.window?.t ?? moment.t };
    clearTimeout(this.#timer);
    if (moment) this.#timer = setTimeout(() => this.pick(null), BACK_TO_LIVE_MS);
    this.#onChange();
  }

  draw(latest, summary) {
    const shown = this.moment ?? (summary.numbers ? latest : summary.blank);
    if (shown === this.#drawn) return;
    this.#drawn = shown;
    const { window: result, waves } = shown;
    const values = result ? `: d_w ${brief(result.d_w_ms)} ms, R_d ${brief(result.r_d)}` : "";
    $("#shape").classList.toggle("past", this.moment !== null);
    $("#to-live").hidden = this.moment === null;
    setText(
      $("#moment"),
      this.moment ? `At ${clock(this.moment.t)}${values}` : "Live. Click a trend to see a past moment.",
    );
    const why = result
      ? `Not measurable${result.reason ? `: ${result.reason}` : ""}`
      : this.moment
        ? "No window at this time"
        : `No waves: ${shown}`;
    setText($("#waves-note"), waves ? "" : why);
    if (waves && this.#waves) this.#drawWaves(waves);
    drawMaps(result?.leads ?? {}, summary.status?.st_limit_uv);
  }

  #drawWaves({ reference_uv, reference_ms, mean_uv, mean_ms, gamma_ms }) {
    const spread = (y, durationMs) => ({ x: y.map((_, index) => (index * durationMs) / (y.length - 1)), y });
    // Axes move in coarse steps, so that the wave is seen to change and not the scale.
    const longestMs = Math.ceil((1.05 * Math.max(reference_ms, mean_ms)) / 20) * 20;
    const [low, high] = [Math.min, Math.max].map((pick) => pick(0, ...reference_uv, ...mean_uv));
    const stepUv = high - low > 300 ? 100 : 25;
    this.#waves.data("reference", spread(reference_uv, reference_ms));
    this.#waves.data("mean", spread(mean_uv, mean_ms));
    this.#waves.range("x", 0, longestMs);
    this.#waves.range(
      "y",
      (Math.ceil(low / stepUv - 0.75) - 0.25) * stepUv,
      Math.ceil(high / stepUv + 0.1) * stepUv,
    );
    this.#warp.data("warp", spread(gamma_ms, reference_ms));
    this.#warp.range("x", 0, Math.ceil(reference_ms / 10) * 10);
    this.#warp.range("y", 0, longestMs);
  }
}
