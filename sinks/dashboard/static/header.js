// The top of a bed's page: phase, timer, alarm banner and the standing cautions.

import { $, element, setChildren, setClass, setText } from "./dom.js";
import { alarmName, alarmStyle, clock, phaseName, provenance } from "./words.js";

const LONG_MESSAGE = 130;
const QUIET = {
  waiting: "Waiting for a source",
  silent: "No signal",
  paused: "Replay paused",
  ended: "Ended",
};

export function showHeader(summary, latest, role) {
  setText($("#case-time"), clock(summary.t));
  setText($("#phase"), phaseName(summary));
  setClass($("#procedure"), summary.phase);
  setText($("#timer"), timer(summary, latest));
  setText($("#source"), summary.status ? `Source: ${summary.status.source}` : "");
  showAlarm(summary);
  setChildren($("#badges"), badges(summary, latest, role), ([style, text, detail]) => {
    const parts = detail ? [text, element("span", "", ` ${detail}`)] : [text];
    return Object.assign(element("span", `badge ${style}`, ...parts), { title: detail ?? text });
  });
}

export function blankHeader(title) {
  setText($("#phase"), "Unknown");
  setClass($("#procedure"), "");
  setText($("#timer"), "");
  banner("low raised", `! ${title}`, "");
  setChildren($("#badges"), [], String);
}

function timer(summary, latest) {
  if (summary.inflated_s !== null) return clock(summary.inflated_s);
  if (summary.phase !== "learning" || !summary.numbers || latest.learning_left_s === null) return "";
  return `${Math.max(0, Math.ceil(latest.learning_left_s - (summary.t - latest.t)))} s left`;
}

function showAlarm({ alarms: [alarm], state, phase, numbers }) {
  if (alarm) {
    const seen = alarm.state === "acknowledged" ? "✓ Acknowledged. " : "";
    banner(`flash ${alarmStyle(alarm)}`, alarmName(alarm), seen + alarm.message);
  } else if (state in QUIET) banner("quiet", QUIET[state], "");
  else if (phase === "learning") banner("quiet", "Learning the baseline", "");
  else banner("quiet", numbers?.d_w_ms == null ? "No alarm, but the T wave is not measured" : "No alarm", "");
}

function banner(style, title, message) {
  setClass($("#alarm"), style);
  setText($("#alarm-title"), title);
  setText($("#alarm-message"), message);
  setClass($("#alarm-message"), message.length > LONG_MESSAGE ? "long" : "");
}

function badges(summary, latest, role) {
  const found = summary.alarms.slice(1).map((alarm) => {
    return [
      `flash ${alarmStyle(alarm)}`,
      alarmName(alarm) + (alarm.state === "acknowledged" ? " ✓" : ""),
      alarm.message,
    ];
  });
  found.push(...provenance(summary).map((text) => ["caution", text]));
  if (role === "view") found.push(["", "View only"]);
  if (summary.numbers) {
    if (latest.sigma_source === "published") found.push(["", "σ borrowed from the published median"]);
    found.push(...latest.warnings.map((text) => ["", `⚠ ${text}`]));
  }
  return found;
}
