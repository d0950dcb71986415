// Buttons, keys and dialogs. Each sends a command; the page changes only when the service answers.

import { $, $$, setChildren, setText } from "./dom.js";
import { fillLimits, limitsText } from "./limits.js";
import { clock, seconds, when } from "./words.js";

const SPEEDS = [0.5, 1, 2, 5, 10, 20, 50, 100];
const BALLOON_KEY = "B"; // for a foot switch with one pedal
const BOUNCE_MS = 700;
const SEEK_SETTLES_MS = 1000;
const DAY_S = 86400;

export class Controls {
  #send;
  #notify;
  #role = "view";
  #summary = null;
  #mark = null;
  #pedalAt = -Infinity;
  #sliderBusyUntil = 0;

  /** `notify(text)` and `send(command, fields)` */
  constructor(notify, send) {
    this.#send = send;
    this.#notify = notify;
    for (const button of $$("[data-command]")) button.onclick = () => send(button.dataset.command);
    $("#relearn").onclick = () => this.#relearn();
    $("#new-patient").onclick = () => ask($("#new-patient-dialog"), () => send("new_patient"));
    $("#correct").onclick = () => this.#correct();
    $("#pause-audio").onclick = () =>
      send(this.#summary.status.audio_paused_s > 0 ? "resume_audio" : "pause_audio");
    $("#patient").onclick = () => this.#label();
    $("#limits").onclick = () => this.#limits();
    $("#help").onclick = toggleHelp;
    for (const button of $$("dialog .cancel")) button.onclick = () => button.closest("dialog").close();
    for (const button of $$("[data-nudge]")) {
      button.onclick = () =>
        this.#showTime(this.#typedTime() + Number(button.dataset.nudge) || 0);
    }
    addEventListener("keydown", (event) => this.#key(event));
    this.#wireReplay();
    this.disable();
  }

  show(summary, lastMark, role) {
    // Another viewer or the foot switch may set a newer mark, which the open dialog would move instead.
    if (lastMark?.t !== this.#mark?.t) $("#correct-dialog").close();
    // What was typed or asked about one patient must not reach the next.
    if (this.#summary && summary.status.case !== this.#summary.status.case) closeQuestions();
    this.#summary = summary;
    this.#mark = lastMark;
    this.#role = role;
    const { status } = summary;
    const idle = { undo: !lastMark, correct: !lastMark || lastMark.what === "relearn" };
    for (const control of commanding()) control.disabled = role !== "command" || Boolean(idle[control.id]);
    setText($("#undo"), `Undo ${lastMark?.what ?? "mark"}`);
    for (const button of $$("#new-patient, [data-command=new_patient]")) button.hidden = status.duration_s !== null;
    $("#limits").disabled = !Object.keys(status.limit_bounds).length;
    setText($("#limits-text"), limitsText(status.limits));
    setText($("#limits"), status.own_limits.length ? "Own limits…" : "Limits…");
    $("#limits").classList.toggle("caution", status.own_limits.length > 0);
    const inflated = summary.inflated_s !== null;
    if (inflated) $("#relearn-dialog").close();
    $("#inflate").classList.toggle("next", !inflated);
    $("#deflate").classList.toggle("next", inflated);
    $("#acknowledge").classList.toggle(
      "next",
      summary.alarms.some((alarm) => alarm.state === "raised"),
    );
    setText($("#pause-audio"), status.audio_paused_s > 0 ? "Resume audio" : "Pause audio");
    $("#question").hidden = !status.question;
    setText($("#question-text"), status.question ?? "");
    this.#showReplay(summary);
  }

  disable() {
    for (const control of commanding()) control.disabled = true;
    $("#limits").disabled = true;
    closeQuestions();
    this.#summary = null;
  }

  // Keys work wherever the focus is, but in the patient's label: the foot on the switch cannot see it.
  #key(event) {
    if (event.ctrlKey || event.metaKey || event.altKey || $("#patient-dialog").open) return;
    if (event.key === "?") return toggleHelp();
    if (!this.#summary) return;
    const key = event.key?.toUpperCase();
    let button = $$("[aria-keyshortcuts]").find((each) => each.getAttribute("aria-keyshortcuts") === key);
    if (!button && key !== BALLOON_KEY) return;
    event.preventDefault();
    if (event.repeat) return;
    if (!button) {
      if (event.timeStamp - this.#pedalAt < BOUNCE_MS) return;
      this.#pedalAt = event.timeStamp;
      button = $(this.#summary.inflated_s === null ? "#inflate" : "#deflate");
    }
    button.click();
  }

  #relearn() {
    const { inflated_s, alarms } = this.#summary;
    if (inflated_s !== null)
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
    const changes = fillLimits(this.#summary.status, this.#role === "command");
    ask($("#limits-dialog"), (answer) => {
      const limits = changes(answer);
      if (Object.keys(limits).length) this.#send("set_limits", { limits });
    });
  }

  #correct() {
    const { what, t } = this.#mark;
    setText($("#correct-title"), `Move the ${what} mark from ${when(t, this.#summary.start_local_s)} to`);
    this.#showTime(t);
    ask($("#correct-dialog"), () => this.#send("correct", { t: this.#typedTime() }));
  }

  #showTime(t) {
    const start = this.#summary.start_local_s;
    $("#correct-time").value = when(t, start);
    $("#correct-time").pattern = start === null ? "(\\d+:)?\\d+:[0-5]\\d" : "[0-2]?\\d:[0-5]\\d:[0-5]\\d";
    $("#correct-time").title = start === null ? "The time elapsed, m:ss" : "The time of day, h:mm:ss";
  }

  /** A time of day means the one nearest to the mark. */
  #typedTime() {
    const [typed, start] = [seconds($("#correct-time").value), this.#summary.start_local_s];
    if (start === null) return typed;
    const t = typed - start;
    return Math.max(0, t + DAY_S * Math.round((this.#mark.t - t) / DAY_S));
  }

  #wireReplay() {
    const slider = $("#position");
    $("#play").onclick = () => this.#send(this.#playing ? "pause" : "play");
    $("#speed").onchange = ({ target }) => {
      this.#send("speed", { speed: Number(target.value) });
      target.blur();
    };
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

  #showReplay({ status: { duration_s, speed }, t }) {
    $("#replay").hidden = duration_s === null;
    if (duration_s === null) return;
    setText($("#play"), this.#playing ? "Pause replay" : "Play");
    const speeds = [...new Set([...SPEEDS, speed])].sort((one, other) => one - other);
    setChildren($("#speed"), speeds, (each) => new Option(`${each}×`, each));
    if (document.activeElement !== $("#speed")) $("#speed").value = speed;
    const slider = $("#position");
    slider.max = Math.floor(duration_s);
    if (performance.now() > this.#sliderBusyUntil) slider.value = Math.floor(t);
    setText($("#position-text"), `${clock(slider.valueAsNumber)} / ${clock(duration_s)}`);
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
