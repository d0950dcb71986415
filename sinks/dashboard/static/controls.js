// Buttons, keys and dialogs. Each sends a command; the page changes only when the service answers.

import { $, $$, setChildren, setText } from "./dom.js";
import { fillLimits } from "./limits.js";
import { fillStSetup, isStSetting } from "./st_setup.js";
import { clock } from "./words.js";

const SPEEDS = [0.5, 1, 2, 5, 10, 20, 50, 100];
const BALLOON_KEY = "B"; // for a foot switch with one pedal
const BOUNCE_MS = 700;
const SEEK_SETTLES_MS = 1000;

export class Controls {
  #send;
  #notify;
  #role = "view";
  #summary = null;
  #clock = null;
  #latest = {};
  #movedT = 0;
  #undoneAt = -Infinity;
  #byPointer = false;
  #pedalAt = -Infinity;
  #sliderBusyUntil = 0;

  /** `notify(text)` and `send(command, fields)` */
  constructor(notify, send) {
    this.#send = send;
    this.#notify = notify;
    for (const button of $$("[data-command]")) button.onclick = () => send(button.dataset.command);
    $("#relearn").onclick = () => this.#relearn();
    $("#new-patient").onclick = $("#different-patient").onclick = () =>
      ask($("#new-patient-dialog"), () => send("new_patient"));
    $("#undo").onclick = (event) => this.#undo(event);
    $("#correct").onclick = () => this.#correct();
    $("#pause-audio").onclick = () =>
      send(this.#summary.status.audio_paused_s > 0 ? "resume_audio" : "pause_audio");
    $("#patient").onclick = () => this.#label();
    $("#limits").onclick = () => this.#limits();
    $("#st-setup").onclick = () => this.#stSetup();
    $("#help").onclick = toggleHelp;
    for (const button of $$("dialog .cancel")) button.onclick = () => button.closest("dialog").close();
    for (const button of $$("[data-nudge]")) {
      button.onclick = () =>
        this.#showTime(Math.max(0, this.#typedTime() + Number(button.dataset.nudge)) || 0);
    }
    addEventListener("keydown", (event) => this.#key(event));
    // A menu that was used with the mouse gives the keys back to the page.
    addEventListener("pointerdown", () => (this.#byPointer = true));
    addEventListener("change", ({ target }) => this.#byPointer && target.matches("select") && target.blur());
    this.#wireReplay();
    this.disable();
  }

  show(summary, caseClock, role, latest) {
    // Another viewer or the foot switch may set a newer mark, which the open dialog would move instead.
    if (summary.status.movable?.t !== this.#summary?.status.movable?.t) $("#correct-dialog").close();
    // What was typed or asked about one patient must not reach the next.
    if (this.#summary && summary.status.case !== this.#summary.status.case) closeQuestions();
    this.#summary = summary;
    this.#clock = caseClock;
    this.#role = role;
    this.#latest = latest;
    const { status } = summary;
    const idle = { undo: !status.undo, correct: !status.movable };
    for (const control of commanding()) control.disabled = role !== "command" || Boolean(idle[control.id]);
    setText($("#undo"), `Undo ${status.undo?.what ?? "mark"}`);
    for (const button of $$("#new-patient, #different-patient")) button.hidden = status.duration_s !== null;
    $("#limits").disabled = $("#st-setup").disabled = !Object.keys(status.limit_bounds).length;
    setText($("#limits-text"), summary.limits.line);
    const ownLimits = !summary.limits.own.every(isStSetting);
    setText($("#limits"), ownLimits ? "Own limits…" : "Limits…");
    $("#limits").classList.toggle("caution", ownLimits);
    $("#st-setup").classList.toggle("caution", summary.limits.own.some(isStSetting));
    const inflated = summary.phase === "inflation";
    if (inflated) $("#relearn-dialog").close();
    $("#inflate").classList.toggle("next", !inflated);
    $("#deflate").classList.toggle("next", inflated);
    $("#acknowledge").classList.toggle(
      "next",
      summary.alarms.some((alarm) => alarm.state === "raised"),
    );
    setText($("#pause-audio"), status.audio_paused_s > 0 ? "Resume audio" : "Pause audio");
    $("#question").hidden = !status.question;
    setText($("#question-text"), summary.question ?? "");
    setText($("#new-patient-moving"), summary.moving);
    $("#new-patient-moving").hidden = !summary.moving;
    this.#showReplay(summary);
  }

  disable() {
    for (const control of commanding()) control.disabled = true;
    $("#limits").disabled = $("#st-setup").disabled = true;
    closeQuestions();
    this.#summary = null;
  }

  // Keys stay in a menu or a field. The foot switch cannot see the focus, so only free text takes its key.
  #key(event) {
    this.#byPointer = false;
    if (event.ctrlKey || event.metaKey || event.altKey || $("#patient-dialog").open) return;
    const key = event.key?.toUpperCase();
    const field = event.target.closest?.("select, input:not([type=range], [type=checkbox])");
    if (field && (key !== BALLOON_KEY || field.type === "password")) return;
    if (event.key === "?") return toggleHelp();
    if (!this.#summary) return;
    let button = $$("[aria-keyshortcuts]").find((each) => each.getAttribute("aria-keyshortcuts") === key);
    if (!button && key !== BALLOON_KEY) return;
    event.preventDefault();
    if (event.repeat) return;
    if (!button) {
      if (event.timeStamp - this.#pedalAt < BOUNCE_MS) return;
      this.#pedalAt = event.timeStamp;
      button = $(this.#summary.phase === "inflation" ? "#deflate" : "#inflate");
    }
    button.click();
  }

  // The second click of a double click would withdraw the mark before.
  #undo({ timeStamp, detail }) {
    if (detail > 1 || timeStamp - this.#undoneAt < BOUNCE_MS) return;
    this.#undoneAt = timeStamp;
    this.#send("undo", { mark_t: this.#summary.status.undo.t });
  }

  #relearn() {
    const { phase, alarms } = this.#summary;
    if (phase === "inflation")
      return this.#notify("Deflate first: an ischemic wave must not become the baseline.");
    // If an alarm comes on while the dialog is open, the service refuses.
    const confirm = alarms.some((alarm) => !alarm.technical);
    $("#relearn-warning").hidden = !confirm;
    ask($("#relearn-dialog"), () => this.#send("relearn", { confirm }));
  }

  #label() {
    $("#patient-label").value = this.#summary.status.patient ?? "";
    ask($("#patient-dialog"), () => this.#send("set_patient", { patient: $("#patient-label").value.trim() }));
  }

  #limits() {
    const changes = fillLimits(this.#summary.limits, this.#summary.status.limit_bounds, this.#role === "command");
    this.#askForLimits($("#limits-dialog"), changes);
  }

  #stSetup() {
    const { limits, status } = this.#summary;
    const changes = fillStSetup(limits, status.limit_bounds.st_uv, this.#latest, this.#role === "command");
    this.#askForLimits($("#st-dialog"), changes);
  }

  #askForLimits(dialog, changes) {
    ask(dialog, (answer) => {
      const limits = changes(answer);
      if (Object.keys(limits).length) this.#send("set_limits", { limits });
    });
  }

  #correct() {
    const { what, t } = this.#summary.status.movable;
    setText($("#correct-title"), `Move the ${what} mark from ${this.#clock.text(t)} to`);
    this.#showTime(t);
    ask($("#correct-dialog"), () => this.#send("correct", { t: this.#typedTime() }));
  }

  #showTime(t) {
    const { known } = this.#clock;
    this.#movedT = t;
    $("#correct-time").value = this.#clock.text(t);
    $("#correct-time").pattern = known ? "[0-2]?\\d:[0-5]\\d:[0-5]\\d" : "(\\d+:)?\\d+:[0-5]\\d";
    $("#correct-time").title = known ? "The time of day, h:mm:ss" : "The time elapsed, m:ss";
  }

  #typedTime() {
    const typed = $("#correct-time").value;
    return typed === this.#clock.text(this.#movedT) ? this.#movedT : this.#clock.signalTime(typed, this.#movedT);
  }

  #wireReplay() {
    const slider = $("#position");
    $("#play").onclick = () => this.#send(this.#playing ? "pause" : "play");
    $("#speed").onchange = ({ target }) => this.#send("speed", { speed: Number(target.value) });
    slider.oninput = () => (this.#sliderBusyUntil = Infinity);
    slider.onblur = slider.onpointerup = () => (this.#sliderBusyUntil = performance.now() + SEEK_SETTLES_MS);
    slider.onchange = () => {
      this.#send("seek", { t: slider.valueAsNumber });
      this.#sliderBusyUntil = performance.now() + SEEK_SETTLES_MS;
    };
  }

  get #playing() {
    return !["paused", "ended"].includes(this.#summary.state);
  }

  #showReplay({ status: { duration_s, speed, seek_t }, t }) {
    $("#replay").hidden = duration_s === null;
    if (duration_s === null) return;
    setText($("#play"), this.#playing ? "Pause replay" : "Play");
    const speeds = [...new Set([...SPEEDS, speed])].sort((one, other) => one - other);
    setChildren($("#speed"), speeds, (each) => new Option(`${each}×`, each));
    if (document.activeElement !== $("#speed")) $("#speed").value = speed;
    const slider = $("#position");
    slider.max = Math.floor(duration_s);
    if (performance.now() > this.#sliderBusyUntil) slider.value = Math.floor(seek_t ?? t);
    setText($("#position-text"), `${seek_t === null ? "" : "seeking "}${clock(slider.valueAsNumber)} / ${clock(duration_s)}`);
  }
}

const commanding = () => $$("#controls button, #patient, #question button, #replay :is(button, select, input)");

function toggleHelp() {
  if ($("#help-dialog").open) $("#help-dialog").close();
  else $("#help-dialog").showModal();
}

function closeQuestions() {
  for (const dialog of $$("dialog[open]:not(#help-dialog)")) dialog.close();
}

function ask(dialog, onAnswer) {
  dialog.returnValue = "";
  dialog.onclose = () => dialog.returnValue && onAnswer(dialog.returnValue);
  if (!dialog.open) dialog.showModal();
}
