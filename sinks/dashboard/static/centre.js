// The centre of the page: the twelve beats or the research view, and the map; now, or at a past moment.

import { $, setText } from "./dom.js";
import { drawTMap } from "./maps.js";
import { Research } from "./research.js";
import { drawStrip } from "./strip.js";
import { drawTwelve } from "./twelve.js";
import { brief, sentence } from "./words.js";

const BACK_TO_LIVE_MS = 120_000; // a past moment left on the screen would pass for the present
const BEATS_LATE_S = 6; // they follow their window's event
const REMEMBERED = "tpewatch.research";
const REVIEW = "review" in document.body.dataset;

export class Centre {
  moment = null;
  #research = new Research();
  #strip = null;
  #stripLead = null;
  #drawn = [];
  #timer = 0;
  #onChange;

  /** `onLead(name)` is told of a click on a live beat. */
  constructor(onChange, onLead) {
    this.#onChange = onChange;
    $("#to-live").onclick = () => this.pick(null);
    addEventListener("keydown", ({ key }) => key === "Escape" && !$("dialog[open]") && this.pick(null));
    $("#to-research").onclick = () => this.#showResearch(!this.#inResearch);
    this.#showResearch(remembered()?.getItem(REMEMBERED) === "true");
    $("#twelve").onclick = ({ target: { dataset } }) => {
      if (!dataset.lead) return;
      if (this.moment) this.#stripLead = dataset.lead;
      else onLead(dataset.lead);
      this.#redraw();
    };
    const resized = new ResizeObserver(() => this.#redraw());
    for (const sheet of [$("#twelve"), $("#strip")]) resized.observe(sheet.parentElement);
  }

  async load() {
    await this.#research.load();
    this.#redraw();
  }

  /** Shows the service's answer about a moment, or the present for null. */
  pick(moment) {
    if (REVIEW && !moment) return;
    this.moment = moment;
    this.#strip = this.#stripLead = null;
    clearTimeout(this.#timer);
    if (moment) this.#timer = setTimeout(() => this.pick(null), BACK_TO_LIVE_MS);
    this.#redraw();
  }

  takeStrip(strip) {
    if (strip.t === this.moment?.t) this.#strip = strip;
    this.#redraw();
  }

  draw(latest, summary, clock) {
    const { moment } = this;
    const { window: result, waves, complexes } = moment ?? (summary.numbers ? latest : {});
    const limitUv = (moment ?? summary).limits.values.st_uv ?? 100;
    const why = moment ? "No window at this time" : sentence(summary.blank ?? "");
    const inputs = [result, waves, complexes, limitUv, clock, why];
    if (inputs.every((each, index) => each === this.#drawn[index]) && this.#drawn.length) return;
    this.#drawn = inputs;
    document.body.classList.toggle("past", moment !== null);
    const values = result ? `: d_w ${brief(result.d_w_ms)} ms, R_d ${brief(result.r_d)}` : "";
    const at = moment?.at;
    setText($("#moment"), moment ? `At ${at}${result?.finding ? `: ${result.finding.text}` : values}` : "");
    setText($("#map-moment"), moment ? `at ${at}` : "");
    drawTMap(result?.leads ?? {});
    setText($("#strip-note"), this.#strip ? (this.#strip.why ?? "") : "Fetching the ECG");
    drawStrip($("#strip"), moment && this.#strip?.ecg, this.#stripLead ?? moment?.lead, clock);
    if (this.#inResearch) return this.#research.draw(result, waves, limitUv, why);
    const beats = result && complexes && result.t - complexes.t < BEATS_LATE_S ? complexes : null;
    drawTwelve($("#twelve"), beats, result, limitUv);
    const unmeasured = `No mean beat${result?.reason ? `: ${result.reason}` : ""}`;
    setText($("#twelve-note"), beats ? "" : result ? unmeasured : why);
  }

  get #inResearch() {
    return document.body.classList.contains("research");
  }

  #showResearch(on) {
    document.body.classList.toggle("research", on);
    $("#to-research").ariaPressed = String(on);
    remembered()?.setItem(REMEMBERED, on);
    this.#redraw();
  }

  #redraw() {
    this.#drawn = [];
    this.#onChange();
  }
}

/** A browser that blocks storage throws at the mere mention of it. */
function remembered() {
  try {
    return localStorage;
  } catch {
    return null;
  }
}
