// The research view: the mean Tpe wave over the reference, the warp, the per-lead maps, and the other markers.

import { $, $$, element, setChildren, setText } from "./dom.js";
import { drawRdMap, drawStMap } from "./maps.js";
import { embed } from "./plots.js";
import { brief, markerName, markerValue, number, signed } from "./words.js";

export class Research {
  #waves = null;
  #warp = null;

  async load() {
    [this.#waves, this.#warp] = await Promise.all(
      ["waves", "warp"].map((name) => embed(name, $(`[data-figure="${name}"]`))),
    );
  }

  /** `why` there is no `result`. */
  draw(result, waves, limitUv, why) {
    const reason = result ? `Not measurable${result.reason ? `: ${result.reason}` : ""}` : why;
    setText($("#waves-note"), waves ? "" : reason);
    if (waves && this.#waves) this.#drawWaves(waves);
    drawRdMap(result?.leads ?? {});
    drawStMap(result?.leads ?? {}, limitUv);
    showIndices(result?.indices ?? {});
    setChildren($("#marker-values"), Object.entries(result?.markers ?? {}), ([key, value]) =>
      Object.assign(element("li", "", markerName(key), " ", element("b", "", markerValue(value))), {
        title: result.marker_reasons[key] ?? "",
      }),
    );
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

function showIndices(indices) {
  const values = [
    signed(indices.st_uv),
    ...["t_a_uv", "t_w_ms", "t_pe_ms"].map((key) => number(indices[key])),
  ];
  values.push(...["r_st", "r_t_a", "r_t_w", "r_t_pe"].map((key) => brief(indices[key])));
  $$("#indices tbody td").forEach((cell, index) => setText(cell, values[index]));
}
