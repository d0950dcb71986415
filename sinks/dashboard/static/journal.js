// The case's history: alarms that are on, then everything newest first. A click on a line looks back.

import { $, element, setChildren } from "./dom.js";
import { ISCHEMIC, remarks } from "./headlines.js";
import { limitsText } from "./limits.js";
import { alarmName, brief, clock, inDay, NONE, number, when } from "./words.js";

const MAX_NOTICES = 200;
const MAX_ROWS = 200;
const MAX_NOTICE_ROWS = 30;
const AFTER_ONSET_S = 3; // so that the strip shows what set an alarm off
const CONTRAST_PEAK_S = 15;

export class Journal {
  occlusions = [];
  relearns = [];
  contrasts = [];
  episodes = new Map();
  #limits = [];
  #notices = [];
  #changed = true;
  #start = null;

  update({ procedure, episodes, episodes_kept, notices, limits, summary }) {
    Object.assign(this, procedure);
    for (const episode of episodes ?? []) this.episodes.set(episode.latest.id, episode);
    if (episodes_kept) this.episodes = new Map(episodes_kept.map((id) => [id, this.episodes.get(id)]));
    if (notices) this.#notices = [...this.#notices, ...notices].slice(-MAX_NOTICES);
    this.#limits = limits ?? this.#limits;
    if (procedure || episodes || notices || limits || summary.start_local_s !== this.#start) this.#changed = true;
    this.#start = summary.start_local_s;
  }

  /** What Undo acts on: the last relearn, unless the balloon has been marked since. */
  get lastMark() {
    const last = this.occlusions.at(-1);
    const relearnT = this.relearns.at(-1);
    if (relearnT !== undefined && !(last?.start >= relearnT)) return { what: "relearn", t: relearnT };
    return last && (last.end === null ? { what: "inflate", t: last.start } : { what: "deflate", t: last.end });
  }

  /** Where a review begins: the largest ST change, else the first alarm of the patient's. */
  get worstT() {
    const size = ({ finding }) => (finding ? 1 + Math.abs(finding.peak_uv) : 0);
    const episodes = [...this.episodes.values()].filter(({ worst }) => !worst.technical);
    const [worst] = episodes.sort((one, other) => size(other) - size(one));
    return worst && lookT(worst);
  }

  draw() {
    if (!this.#changed) return;
    this.#changed = false;
    const start = this.#start;
    const mark = (t, tag, text, look = t) => ({ t, tag, text, look });
    const entries = [
      ...[...this.episodes.values()].map((episode) => episodeEntry(episode, start)),
      ...this.occlusions.map(inflationEntry),
      ...this.relearns.map((t) => mark(t, "Relearn", "A new baseline from here on.")),
      ...this.contrasts.map((t) => mark(t, "Contrast", "An injection was marked.", t + CONTRAST_PEAK_S)),
      ...this.#limits.filter(isNews).map(({ t, limits }) => mark(t, "Limits", limitsText(limits))),
      ...this.#notices.slice(-MAX_NOTICE_ROWS).map(({ t, message }) => mark(t, "Notice", inDay(message, start))),
    ].sort((one, other) => (other.rank ?? 0) - (one.rank ?? 0) || other.t - one.t);
    const rows = entries.slice(0, MAX_ROWS).map((entry) => ({ ...entry, time: when(entry.t, start) }));
    rows.forEach((each, index) => {
      if (each.peakT && each.peakT === rows[index - 1]?.peakT) each.text = each.again;
    });
    if (entries.length > MAX_ROWS) rows.push({ text: "The report has the earlier ones." });
    if (!entries.length) rows.push({ text: "No alarm so far" });
    setChildren($("#history tbody"), rows, row);
    $("#history th").textContent = start === null ? "Elapsed" : "Time";
  }
}

export const lookT = ({ start, finding }) => finding?.peak_t ?? start + AFTER_ONSET_S;

const isNews = ({ t, limits }, index, all) =>
  t > 0 && JSON.stringify(limits) !== JSON.stringify(all[index - 1]?.limits);

function inflationEntry({ start, end, summary, recovery_s }, index) {
  const facts = [];
  if (summary?.r_d === null && summary.reason) facts.push(summary.reason);
  else if (summary) {
    facts.push(`R_d ${brief(summary.r_d)}`);
    const passed = [2, 5, 10].filter((level) => summary[`passed_${level}_s`] !== null);
    facts.push(passed.map((level) => `over ${level} after ${number(summary[`passed_${level}_s`])} s`).join(", "));
    facts.push(`most changed ${summary.leads_most_changed.join(", ") || NONE}`);
  }
  if (recovery_s !== null) facts.push(`recovered in ${clock(recovery_s)}`);
  return {
    t: start,
    lasted: end === null ? "up now" : clock(end - start),
    tag: `Inflation ${index + 1}`,
    style: "inflation",
    text: facts.filter(Boolean).join("; "),
    look: end ?? start,
    rank: end === null ? 1 : 0,
  };
}

function episodeEntry(episode, dayStart) {
  const { start, end, worst, latest, acknowledged, finding } = episode;
  const told =
    finding?.peak_text && ISCHEMIC.includes(worst.kind)
      ? [`Peak at ${clock(finding.peak_t)}: ${finding.peak_text}`, ...remarks(worst)].join("; ")
      : worst.message;
  const seen = acknowledged === null ? "" : ` ✓ ${when(acknowledged, dayStart)}`;
  return {
    t: start,
    lasted: end === null ? "on now" : clock(end - start),
    tag: alarmName(worst),
    style: `${worst.priority} raised`,
    text: inDay(told, dayStart) + seen,
    peakT: finding?.peak_t,
    again: ["The same episode", ...remarks(worst)].join("; ") + seen,
    look: lookT(episode),
    rank: latest.state === "cleared" ? 0 : worst.technical ? 2 : 3,
  };
}

function row({ time = "", lasted = "", tag, style, text, look }) {
  const prose = element("td", "prose", ...(tag ? [element("b", style, tag), " "] : []), text);
  const line = element("tr", "", element("td", "", time), element("td", "", lasted), prose);
  if (look !== undefined) Object.assign(line, { tabIndex: 0 }).dataset.look = look;
  return line;
}
