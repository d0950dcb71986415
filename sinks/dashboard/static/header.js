// The top of a bed's page: who and when, the phase, the banner, and the standing cautions.

import { $, element, setChildren, setClass, setText, shrinkToFit } from "./dom.js";
import { calmFacts, headlines } from "./headlines.js";
import { alarmName, cautions, clock, day, number, phaseName, provenance, when } from "./words.js";

const QUIET = { paused: "No alarm; replay paused", ended: "No alarm; ended" };
const MOST_OTHERS = 6;

new ResizeObserver(() => shrinkToFit($("#alarm"))).observe($("#alarm"));

export function showHeader(summary, latest, role) {
  showIdentity(summary, summary.t);
  setText($("#phase"), phaseName(summary));
  setClass($("#procedure"), summary.phase);
  setText($("#timer"), timer(summary, latest));
  const [first, ...further] = headlines(summary);
  banner(first ?? { style: "quiet", title: calm(summary), facts: calmFacts(summary) });
  showBadges([
    ...further.map(({ style, title, facts }) => [style, title, facts.join(" · ")]),
    ...provenance(summary).map((text) => ["caution", text]),
    ...(role === "view" ? [["", "View only"]] : []),
    ...cautions(summary).map((text) => ["", `⚠ ${text}`]),
  ]);
}

/** A past case has no present: the header is that of the moment on show. */
export function showPastHeader(summary, moment) {
  const { numbers, window: result, t = summary.t } = moment ?? {};
  showIdentity(summary, t);
  setText($("#phase"), "Past case");
  setText($("#timer"), summary.start_local_s === null ? "" : day(summary.start_local_s));
  const facts = [`At ${when(t, summary.start_local_s)}`, ...(result ? [result.phase] : [])];
  if (numbers?.resolution_pct != null) facts.push(`${number(numbers.resolution_pct)} % resolved`);
  const title = numbers?.finding?.text ?? (result ? "No finding at this moment" : "No result at this moment");
  banner({ style: "quiet", title, facts });
  const notes = [...(summary.status.simulated ? ["Simulated patient"] : []), "Not live"];
  showBadges([
    ...notes.map((text) => ["caution", text]),
    ...cautions({ ...summary, numbers }).map((text) => ["", `⚠ ${text}`]),
  ]);
}

export function blankHeader(title) {
  setText($("#phase"), "Unknown");
  setClass($("#procedure"), "");
  setText($("#timer"), "");
  banner({ style: "low raised", title: `! ${title}`, facts: [] });
  showBadges([]);
}

/** Other beds' red and yellow alarms, as links. */
export function showOthers(others) {
  const rank = ({ alarm }) => 2 * (alarm.priority !== "high") + alarm.latched;
  const links = others
    .toSorted((one, other) => rank(one) - rank(other))
    .map(({ bed, alarm, lost }) => [
      `${alarm.priority} ${alarm.state}`,
      `Bed ${bed}: ${alarmName(alarm)}${lost ? ", last known" : ""}`,
      `/bed/${encodeURIComponent(bed)}`,
    ]);
  if (links.length > MOST_OTHERS)
    links.splice(MOST_OTHERS, Infinity, ["", `${links.length - MOST_OTHERS} more in alarm`, "/"]);
  setChildren($("#others"), links, ([style, text, href]) =>
    Object.assign(element("a", `badge ${style}`, text), { href }),
  );
}

function showIdentity({ status, start_local_s }, t) {
  setText($("#patient"), status.patient || "No patient label");
  $("#patient").classList.toggle("dim", !status.patient);
  setText($("#time-of-day"), start_local_s === null ? "" : when(t, start_local_s));
  setText($("#case-time"), clock(t));
  setText($("#source"), `Source: ${status.source}`);
}

function timer(summary, latest) {
  if (summary.inflated_s !== null) return clock(summary.inflated_s);
  if (summary.phase !== "learning" || !summary.numbers || latest.learning_left_s === null) return "";
  return `${Math.max(0, Math.ceil(latest.learning_left_s - (summary.t - latest.t)))} s left`;
}

function calm({ state, phase, numbers }) {
  if (phase === "learning") return "Learning the baseline";
  if (numbers?.d_w_ms == null) return "No alarm, but the T wave is not measured";
  return QUIET[state] ?? "No alarm";
}

function banner({ style, title, facts, course = "", size = "" }) {
  const texts = { title, message: facts.join(" · "), course, size };
  const changed = Object.entries(texts).filter(([part, text]) => $(`#alarm-${part}`).textContent !== text);
  setClass($("#alarm"), style);
  for (const [part, text] of changed) setText($(`#alarm-${part}`), text);
  if (changed.length) shrinkToFit($("#alarm"));
}

function showBadges(badges) {
  setChildren($("#badges"), badges, ([style, text, detail]) =>
    element("span", `badge ${style}`, text, ...(detail ? [element("span", "", ` ${detail}`)] : [])),
  );
}
