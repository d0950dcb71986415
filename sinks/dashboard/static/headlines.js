// What a bed's alarms say, most urgent first. The alarms of one ischemic episode are one headline.

import { alarmName, clock, inDay, kindName, MARKS, mm, number, when } from "./words.js";

export const ISCHEMIC = ["st", "repolarization", "t_change"];
const COURSES = { growing: "▲ Growing", steady: "Steady", resolving: "▼ Resolving" };
const CONTRAST_TOLD_S = 90;

/** Each is {style, title, facts, course, size}. No ECG comes before any alarm that has ended. */
export function headlines(summary) {
  const ischemic = summary.alarms.filter((alarm) => ISCHEMIC.includes(alarm.kind));
  const blind = noEcg(summary);
  const found = summary.alarms
    .filter((alarm) => alarm === ischemic[0] || !ischemic.includes(alarm))
    .filter((alarm) => !(blind && alarm.kind === "no_data"))
    .map((alarm) => (alarm === ischemic[0] ? ofEpisode(ischemic, summary) : ofAlarm(alarm, summary)));
  if (!blind) return found;
  const silence = summary.alarms.find((alarm) => alarm.kind === "no_data");
  const facts = silence ? ofAlarm(silence, summary).facts : [];
  const place = found.findLastIndex((each) => each.standing) + 1;
  return found.toSpliced(place, 0, { style: "low raised", title: `! Unmonitored: ${blind}`, facts, blind });
}

/** Why nothing of this patient is seen, or null. */
export function noEcg({ state, status, last_sample_s, leads_off }) {
  if (status?.starting) return "loading the analysis (up to a minute after an install)";
  const since = last_sample_s === null ? "" : `no ECG for ${clock(last_sample_s)}`;
  if (state === "unmonitored") return ["no service", since].filter(Boolean).join(", ");
  if (state === "waiting" || state === "silent") return since || "no ECG yet";
  return leads_off ? "every lead is off" : null;
}

/** What there is to say while no alarm is on. */
export function calmFacts({ t, contrast_t, numbers, start_local_s }) {
  const facts = [];
  if (contrast_t !== null && t - contrast_t < CONTRAST_TOLD_S)
    facts.push(`Contrast injected at ${when(contrast_t, start_local_s)}`);
  if (numbers?.resolution_pct != null) facts.push(`ST change ${number(numbers.resolution_pct)} % resolved`);
  return facts;
}

function ofAlarm(alarm, { start_local_s }) {
  return {
    style: `flash ${alarm.priority} ${alarm.state}`,
    title: alarmName(alarm),
    facts: [...seen(alarm.state), inDay(alarm.message, start_local_s)],
    standing: !alarm.latched && alarm.priority !== "low",
    acknowledged: alarm.state === "acknowledged",
  };
}

function ofEpisode(alarms, summary) {
  const { numbers, episode, start_local_s: start, status } = summary;
  const state = alarms.some((alarm) => alarm.state === "raised") ? "raised" : "acknowledged";
  const on = alarms.filter((alarm) => !alarm.latched);
  const plain = { ...ofAlarm({ ...alarms[0], state }, summary), standing: on.length > 0 };
  const now = on.length ? numbers?.finding : null;
  const finding = now ?? episode.finding;
  if (!finding) return plain;
  const doubt = status.question ? "If this is the same patient: " : "";
  const title = (text) => `${MARKS[alarms[0].priority]} ${doubt}${text}`;
  const names = alarms.map((alarm) => kindName(alarm.kind) + (alarm.latched ? " (ended)" : ""));
  const since = when(finding.since ?? episode.start, start) + (start === null ? " elapsed" : "");
  const facts = [...seen(state), `Change from baseline since ${since}`];
  const resolved = numbers?.resolution_pct == null ? "" : `ST ${number(numbers.resolution_pct)} % resolved`;
  const peakAt = `at ${when(finding.peak_t, start)}`;
  if (!now) {
    const [lead, course] = on.length ? ["Peak so far", "Not measured now"] : ["Ended. At its peak", "Ended"];
    facts.push(`peak ${peakAt}`, ...(on.length ? [] : [`ended at ${when(episode.end, start)}`]));
    return { ...plain, title: title(`${lead}: ${finding.peak_text}`), facts, course, size: resolved };
  }
  const [was] = now.peak_text.split(/[,;]/);
  if (now.peak_uv !== null && !now.text.startsWith(was)) facts.push(`At its peak: ${was}`);
  const said = [...new Set(on.flatMap(remarks).map((remark) => inDay(remark, start)))];
  // Of a look-alike, its likely cause is the news.
  const advisory = alarms.every((alarm) => alarm.kind === "t_change");
  facts.push(...(advisory ? [] : said), ...calmFacts({ ...summary, numbers: null }));
  facts.push(advisory ? "Advisory, not an ischemia alarm" : `Alarm: ${names.join(", ")}`);
  const peak = now.peak_uv === null ? `Peak ${peakAt}` : `Peak ${mm(Math.abs(now.peak_uv))} mm ${peakAt}`;
  const size = [now.trend === "growing" ? "" : resolved, peak].filter(Boolean).join("\n");
  return { ...plain, title: title([now.text, ...(advisory ? said : [])].join(": ")), facts, course: COURSES[now.trend], size };
}

const seen = (state) => (state === "acknowledged" ? ["✓ Acknowledged"] : []);

/** What an alarm's message adds after the finding and its onset, such as "not resolving". */
export const remarks = ({ message }) => message.match(/ since [\d:]+; (.+)/)?.[1].split("; ") ?? [];
