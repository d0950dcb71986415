// The top of a bed's page: who and when, the phase, the banner, and the standing cautions.

import { $, element, setChildren, setClass, setText, shrinkToFit } from "./dom.js";
import { clock } from "./words.js";

const MOST_OTHERS = 6;

new ResizeObserver(() => shrinkToFit($("#alarm"))).observe($("#alarm"));

export function showHeader(summary, role) {
  showIdentity(summary, summary.t, summary.time_of_day);
  setText($("#phase"), summary.phase_name);
  setClass($("#procedure"), summary.phase);
  setText($("#timer"), summary.timer);
  banner(summary.banner);
  showBadges([...summary.badges, ...(role === "view" ? [["", "View only"]] : []), ...cautions(summary)]);
}

/** A past case has no present: the header is that of the moment on show. */
export function showPastHeader(summary, moment) {
  if (!moment) return;
  showIdentity(summary, moment.window?.t ?? moment.t, summary.day && moment.at);
  setText($("#phase"), "Past case");
  setText($("#timer"), summary.day);
  banner(moment.banner);
  showBadges([...summary.badges, ...cautions(moment)]);
}

const cautions = ({ numbers }) => (numbers?.cautions ?? []).map((text) => ["", text]);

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
    .map(({ bed, alarm, name }) => [
      `${alarm.priority} ${alarm.state}`,
      `Bed ${bed}: ${name}`,
      `/bed/${encodeURIComponent(bed)}`,
    ]);
  if (links.length > MOST_OTHERS)
    links.splice(MOST_OTHERS, Infinity, ["", `${links.length - MOST_OTHERS} more in alarm`, "/"]);
  setChildren($("#others"), links, ([style, text, href]) =>
    Object.assign(element("a", `badge ${style}`, text), { href }),
  );
}

function showIdentity({ status }, t, timeOfDay) {
  setText($("#patient"), status.patient || "No patient label");
  $("#patient").classList.toggle("dim", !status.patient);
  setText($("#time-of-day"), timeOfDay);
  setText($("#case-time"), clock(t));
  setText($("#source"), `Source: ${status.source}`);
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
