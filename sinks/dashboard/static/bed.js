// A bed's page. Updates change its state at once; figures are drawn at their own pace, and not while hidden.

import { Controls } from "./controls.js";
import { cover, coverStale, uncover } from "./cover.js";
import { $, $$, setText } from "./dom.js";
import { Ecg } from "./ecg.js";
import { blankHeader, showHeader } from "./header.js";
import { Journal } from "./journal.js";
import { Link } from "./link.js";
import { blankNumerics, showNumerics } from "./numerics.js";
import { Shape } from "./shape.js";
import { loudest, sound } from "./sound.js";
import { Trends } from "./trends.js";
import { alarmName } from "./words.js";

const DRAW_MS = 500;
const NOTICE_MS = 10_000;
const RECENT_S = 10;

let summary = null;
let latest = { window: null, waves: null };
let journal = new Journal();
let figuresLoaded = false;
let drawnAt = -Infinity;
let noticeTimer = 0;

const link = new Link(`${document.body.dataset.path}/feed`, receive, lost);
const ecg = new Ecg();
const trends = new Trends((t) => link.send({ ask: "moment", t }));
const shape = new Shape(() => (trends.changed = true));
const controls = new Controls((command, fields) => {
  if (!link.send({ ask: "command", command: { command, ...fields } }))
    notify("Not sent: there is no connection.");
});

function receive(message) {
  if (message.refusal) return notify(message.refusal);
  if (message.moment) return showMoment(message.moment);
  if (message.reset) {
    latest = { window: null, waves: null };
    journal = new Journal();
    shape.pick(null);
  }
  summary = message.summary;
  latest = message.latest ?? latest;
  for (const part of [ecg, trends, journal]) part.update(message);
  const notice = message.notices?.at(-1);
  if (notice && (!message.reset || summary.t - notice.t < RECENT_S)) notify(notice.message);
  document.body.dataset.state = summary.state;
  $("#to-ward").hidden = message.single;
  if (summary.state === "unmonitored") {
    blank("Unmonitored");
    cover(
      "Unmonitored",
      "The service for this bed is not reporting. Check it, and the patient.",
      lastKnown(),
    );
    return;
  }
  uncover();
  showHeader(summary, latest.window, message.role);
  showNumerics(summary, latest.window);
  controls.show(summary, journal.lastMark, message.role);
  sound(loudest([summary]));
}

function lost(seconds, reason) {
  document.body.dataset.state = "stale";
  blank("No connection");
  coverStale(seconds, reason, lastKnown());
}

function blank(why) {
  blankHeader(why);
  blankNumerics(why);
  controls.disable();
}

function lastKnown() {
  const alarm = summary?.alarms.find((each) => !each.technical);
  const live = Boolean(summary?.status) && !summary.status.replay;
  return { lastKnown: alarm ? `${alarmName(alarm)}. ${alarm.message}` : "", audible: live };
}

function notify(text) {
  setText($("#notice"), text);
  $("#notice").hidden = false;
  clearTimeout(noticeTimer);
  noticeTimer = setTimeout(() => ($("#notice").hidden = true), NOTICE_MS);
}

function showMoment(moment) {
  shape.pick(moment);
  drawnAt = -Infinity;
  showTab("shape");
}

function showTab(name) {
  document.body.dataset.tab = name;
  for (const button of $$("#tabs button")) button.ariaPressed = String(button.dataset.tab === name);
}

function frame(now) {
  requestAnimationFrame(frame);
  if (!summary || now - drawnAt < DRAW_MS) return;
  drawnAt = now;
  journal.draw();
  shape.draw(latest, summary);
  trends.draw(journal, summary, shape.moment?.t ?? null);
  trends.drawMarkerValues(summary.numbers && latest.window);
  if (figuresLoaded && !("ready" in document.body.dataset))
    requestAnimationFrame(() => (document.body.dataset.ready = ""));
}

for (const button of $$("#tabs button")) button.onclick = () => showTab(button.dataset.tab);
// What the viewer does is drawn at once.
for (const gesture of ["click", "wheel", "pointermove"]) {
  $("main").addEventListener(gesture, () => trends.changed && (drawnAt = -Infinity), { passive: true });
}
showTab("trends");
requestAnimationFrame(frame);
await Promise.all([trends.load(), shape.load()]);
figuresLoaded = true;
drawnAt = -Infinity;
