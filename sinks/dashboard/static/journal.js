// The inflations, alarm episodes and notices of the case, and their two tables, newest first.

import { $, element, setChildren } from "./dom.js";
import { alarmName, brief, clock, NONE } from "./words.js";

const MAX_NOTICES = 200;
const MAX_ROWS = 200;

export class Journal {
  occlusions = [];
  relearns = [];
  episodes = new Map();
  #notices = [];
  #changed = true;

  update({ procedure, episodes, episodes_kept, notices }) {
    Object.assign(this, procedure);
    for (const episode of episodes ?? []) this.episodes.set(episode.latest.id, episode);
    if (episodes_kept) this.episodes = new Map(episodes_kept.map((id) => [id, this.episodes.get(id)]));
    if (notices) this.#notices = [...this.#notices, ...notices].slice(-MAX_NOTICES);
    if (procedure || episodes || notices) this.#changed = true;
  }

  /** The mark that Undo and Move act on. A relearn puts earlier ones out of reach. */
  get lastMark() {
    const last = this.occlusions.at(-1);
    const mark =
      last && (last.end === null ? { what: "inflate", t: last.start } : { what: "deflate", t: last.end });
    return mark?.t < this.relearns.at(-1) ? undefined : mark;
  }

  draw() {
    if (!this.#changed) return;
    this.#changed = false;
    fill($("#inflations tbody"), this.occlusions.map(inflationCells).reverse(), "None marked", 6);
    const entries = [...[...this.episodes.values()].map(episodeEntry), ...this.#notices.map(noticeEntry)];
    const rows = entries.sort((one, other) => other.t - one.t).map((entry) => entry.cells);
    if (rows.length > MAX_ROWS)
      rows.splice(MAX_ROWS, Infinity, [{}, {}, { text: "The report has the earlier ones." }]);
    fill($("#history tbody"), rows, "No alarm so far", 3);
  }
}

function inflationCells({ start, end, summary, recovery_s }, index) {
  const cells = [
    { tag: `${index + 1}`, text: ` at ${clock(start)}` },
    { text: end === null ? "up now" : clock(end - start) },
  ];
  if (!summary) return [...cells, { span: 4 }];
  if (summary.r_d === null && summary.reason)
    return [...cells, { text: summary.reason, prose: true, span: 4 }];
  const passed = [summary.passed_2_s, summary.passed_5_s, summary.passed_10_s].map(clock).join(" · ");
  const leads = summary.leads_most_changed.join(" ") || NONE;
  return [
    ...cells,
    { tag: brief(summary.r_d) },
    { text: passed },
    { text: leads, prose: true },
    { text: clock(recovery_s) },
  ];
}

function episodeEntry({ start, end, worst, acknowledged }) {
  const text = worst.message + (acknowledged === null ? "" : ` ✓ ${clock(acknowledged)}`);
  const alarm = { tag: alarmName(worst), style: `${worst.priority} raised`, text, prose: true };
  return {
    t: start,
    cells: [{ text: clock(start) }, { text: end === null ? "on now" : clock(end - start) }, alarm],
  };
}

function noticeEntry({ t, message }) {
  return { t, cells: [{ text: clock(t) }, {}, { tag: "Notice", text: message, prose: true }] };
}

function fill(body, rows, none, span) {
  const cell = ({ tag, style, text = "", prose, span = 1, dim }) => {
    const node = element(
      "td",
      prose ? "prose" : dim ? "dim" : "",
      ...(tag ? [element("b", style, tag)] : []),
      text,
    );
    return Object.assign(node, { colSpan: span });
  };
  setChildren(body, rows.length ? rows : [[{ text: none, span, dim: true }]], (cells) =>
    element("tr", "", ...cells.map(cell)),
  );
}
