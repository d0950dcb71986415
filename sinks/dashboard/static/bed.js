// A bed's page, or a past case's. Updates change its state at once; figures are drawn at their own pace.

import { Centre } from "./centre.js";
import { Clock } from "./clock.js";
import { Controls } from "./controls.js";
import { cover, coverStale, uncover } from "./cover.js";
import { $, $$, setText } from "./dom.js";
import { Ecg } from "./ecg.js";
import { blankHeader, showHeader, showOthers, showPastHeader } from "./header.js";
import { drawJournal } from "./journal.js";
import { Link } from "./link.js";
import { blankNumerics, showNumerics } from "./numerics.js";
import { loudest, sound } from "./sound.js";
import { Trends } from "./trends.js";

const DRAW_MS = 500;
const NOTICE_MS = 10_000;
const RECENT_S = 10;
const REVIEW = "review" in document.body.dataset;

let summary = null;
let latest = {};
let journal = null;
let clock = new Clock(null);
let figuresLoaded = false;
let drawnAt = -Infinity;
let noticeTimer = 0;

const link = new Link(`${document.body.dataset.path}/feed`, receive, lost);
const ecg = new Ecg();
const trends = new Trends(lookBack);
const centre = new Centre(redraw, (lead) => ecg.choose(lead));
const controls = new Controls(notify, (command, fields) => {
  if (!link.send({ ask: "command", command: { command, ...fields } }))
    notify("Not sent: there is no connection.");
});

function receive(message) {
  if (message.refusal) return notify(message.refusal);
  if (message.moment) return centre.pick(message.moment);
  if (message.strip) return centre.takeStrip(message.strip);
  if (message.reset) {
    latest = {};
    // A central station sends the same case anew when its history has come.
    const { status, t } = message.summary;
    if (!status?.start_unix_s || status.start_unix_s !== summary?.status?.start_unix_s || t < summary.t)
      centre.pick(null);
  }
  summary = message.summary;
  Object.assign(latest, message.latest, message.complexes && { complexes: message.complexes });
  journal = message.journal ?? journal;
  if ("clock" in message) clock = new Clock(message.clock);
  for (const part of [ecg, trends]) part.update(message);
  document.body.dataset.state = summary.state;
  $("#to-ward").hidden = message.single && !REVIEW;
  showOthers(message.others);
  if (REVIEW) return review(message);
  const { notice } = message;
  if (notice && (!message.reset || summary.t - notice.t < RECENT_S)) notify(notice.message);
  if (summary.state === "unmonitored") {
    blank("Unmonitored");
    const cause = message.problems[0] ?? summary.status?.problem ?? "The service for this bed is not reporting.";
    cover("Unmonitored", `${cause} Check it, and the patient.`, lastKnown());
    return;
  }
  uncover();
  showHeader(summary, message.role);
  showNumerics(summary, latest.window);
  controls.show(summary, clock, message.role, latest);
  sound(loudest([summary]));
}

function review({ reset }) {
  uncover();
  controls.show({ ...summary, limits: centre.moment?.limits ?? summary.limits }, clock, "view", centre.moment ?? latest);
  if (reset) lookBack(journal.worst_t ?? latest.window?.t ?? summary.t);
}

function lookBack(t) {
  if (summary) link.send({ ask: "moment", t: Math.max(0, Math.min(t, summary.t)) });
}

function lost(seconds, reason) {
  document.body.dataset.state = "stale";
  blank("No connection");
  showOthers([]);
  coverStale(seconds, reason, lastKnown());
}

function blank(why) {
  blankHeader(why);
  blankNumerics(why);
  controls.disable();
}

function lastKnown() {
  // Only a replay on its own dashboard has a duration. One that is sent to a monitor is as good as live.
  const live = summary?.status?.duration_s === null && !REVIEW;
  return { lastKnown: summary?.last_alarm?.join(". ") ?? "", audible: live };
}

function notify(text) {
  setText($("#notice"), text);
  $("#notice").hidden = false;
  clearTimeout(noticeTimer);
  noticeTimer = setTimeout(() => ($("#notice").hidden = true), NOTICE_MS);
}

function redraw() {
  trends.changed = true;
  drawnAt = -Infinity;
}

function showTab(name) {
  document.body.dataset.tab = name;
  for (const button of $$("#tabs button")) button.ariaPressed = String(button.dataset.tab === name);
}

function frame(now) {
  requestAnimationFrame(frame);
  if (!summary || now - drawnAt < DRAW_MS) return;
  drawnAt = now;
  const { moment } = centre;
  if (REVIEW && $("#cover").hidden) {
    showPastHeader(summary, moment);
    showNumerics({ numbers: moment?.numbers, alarms: [] }, moment?.window);
  }
  drawJournal(journal, clock);
  centre.draw(latest, summary, clock);
  trends.draw(journal, summary, clock, moment && (moment.window?.t ?? moment.t));
  trends.drawMarkerValues(summary.numbers && latest.window);
  if (figuresLoaded && !("ready" in document.body.dataset))
    requestAnimationFrame(() => (document.body.dataset.ready = ""));
}

for (const button of $$("#tabs button")) button.onclick = () => showTab(button.dataset.tab);
$("#history").onclick = $("#history").onkeydown = ({ target, key = "Enter" }) => {
  const line = target.closest("[data-look]");
  if (line && key === "Enter") lookBack(Number(line.dataset.look));
};
// What the viewer does is drawn at once.
for (const gesture of ["click", "wheel", "pointermove"]) {
  $("main").addEventListener(gesture, () => trends.changed && (drawnAt = -Infinity), { passive: true });
}
showTab("trends");
requestAnimationFrame(frame);
await Promise.all([trends.load(), centre.load()]);
figuresLoaded = true;
drawnAt = -Infinity;
