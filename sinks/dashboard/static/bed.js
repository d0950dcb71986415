// A bed's page, or a past case's. Updates change its state at once; figures are drawn at their own pace.

import { Centre } from "./centre.js";
import { Controls } from "./controls.js";
import { cover, coverStale, uncover } from "./cover.js";
import { $, $$, setText } from "./dom.js";
import { Ecg } from "./ecg.js";
import { blankHeader, showHeader, showOthers, showPastHeader } from "./header.js";
import { Journal } from "./journal.js";
import { Link } from "./link.js";
import { blankNumerics, showNumerics } from "./numerics.js";
import { loudest, sound } from "./sound.js";
import { Trends } from "./trends.js";
import { alarmName, inDay } from "./words.js";

const DRAW_MS = 500;
const NOTICE_MS = 10_000;
const RECENT_S = 10;
const REVIEW = "review" in document.body.dataset;

let summary = null;
let latest = {};
let journal = new Journal();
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
    journal = new Journal();
    // A central station sends the same case anew when its history has come.
    const { start_local_s: start, t } = message.summary;
    if (start === null || start !== summary?.start_local_s || t < summary.t) centre.pick(null);
  }
  summary = message.summary;
  Object.assign(latest, message.latest, message.complexes && { complexes: message.complexes });
  for (const part of [ecg, trends, journal]) part.update(message);
  document.body.dataset.state = summary.state;
  $("#to-ward").hidden = message.single && !REVIEW;
  showOthers(message.others);
  if (REVIEW) return review(message);
  const notice = message.notices?.at(-1);
  if (notice && (!message.reset || summary.t - notice.t < RECENT_S))
    notify(inDay(notice.message, summary.start_local_s));
  if (summary.state === "unmonitored") {
    blank("Unmonitored");
    cover("Unmonitored", "The service for this bed is not reporting. Check it, and the patient.", lastKnown());
    return;
  }
  uncover();
  showHeader(summary, latest.window, message.role);
  showNumerics(summary, latest.window);
  controls.show(summary, journal.lastMark, message.role);
  sound(loudest([summary]));
}

function review({ reset }) {
  uncover();
  controls.show(summary, undefined, "view");
  if (reset) lookBack(journal.worstT ?? latest.window?.t ?? summary.t);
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
  const alarm = summary?.alarms.find((each) => !each.technical);
  const live = Boolean(summary?.status) && !summary.status.replay && !REVIEW;
  const text = alarm ? `${alarmName(alarm)}. ${inDay(alarm.message, summary.start_local_s)}` : "";
  return { lastKnown: text, audible: live };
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
  journal.draw();
  centre.draw(latest, summary);
  trends.draw(journal, summary, moment && (moment.window?.t ?? moment.t));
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
