// Buttons, keys and dialogs. Each sends a command; the page changes only when the service answers.

import { $, $$, setChildren, setText } from "./dom.js";
import { clock } from "./words.js";

const SPEEDS = [0.5, 1, 2, 5, 10, 20, 50, 100];
const BALLOON_KEY = "B"; // for a foot switch with one pedal
const BOUNCE_MS = 700;
const SEEK_SETTLES_MS = 1000;

export class Controls {
  #send;
  #summary = null;
  #mark = null;
  #pedalAt = -Infinity;
  #sliderBusyUntil = 0;

  /** `send(command, fields)` */
  constructor(send) {
    this.#send = send;
    for (const button of $$("[data-command]")) button.onclick = () => send(button.dataset.command);
    $("#relearn").onclick = () => this.#relearn();
    $("#new-patient").onclick = () => ask($("#new-patient-dialog"), () => send("new_patient"));
    $("#correct").onclick = () => this.#correct();
    $("#correct-cancel").onclick = () => $("#correct-dialog").close();
    for (const button of $$("[data-nudge]")) {
      button.onclick = () =>
        ($("#correct-time").value = clock(typedTime() + Number(button.dataset.nudge) || 0));
    }
    addEventListener("keydown", (event) => this.#key(event));
    this.#wireReplay();
    this.disable();
  }

  show(summary, lastMark, role) {
    // Another viewer or the foot switch may set a newer mark, which the open dialog would move instead.
    if (lastMark?.t !== this.#mark?.t) $("#correct-dialog").close();
    this.#summary = summary;
    this.#mark = lastMark;
    for (const control of commanding())
      control.disabled = role !== "command" || (["undo", "correct"].includes(control.id) && !lastMark);
    const inflated = summary.inflated_s !== null;
    if (inflated) $("#relearn-dialog").close();
    $("#inflate").classList.toggle("next", !inflated);
    $("#deflate").classList.toggle("next", inflated);
    $("#acknowledge").classList.toggle(
      "next",
      summary.alarms.some((alarm) => alarm.state === "raised"),
    );
    $("#pause-audio").ariaPressed = String(summary.status.audio_paused_s > 0);
    $("#question").hidden = !summary.status.question;
    setText($("#question-text"), summary.status.question ?? "");
    this.#showReplay(summary);
  }

  disable() {
    for (const control of commanding()) control.disabled = true;
    for (const dialog of $$("dialog[open]")) dialog.close();
    this.#summary = null;
  }

  // Keys work wherever the focus is: the foot on the switch cannot see it.
  #key(event) {
    if (event.ctrlKey || event.metaKey || event.altKey || !this.#summary) return;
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
    // With the balloon up there is nothing to confirm: the service refuses, and its notice says why.
    const { inflated_s, alarms } = this.#summary;
    if (inflated_s !== null || alarms.every((alarm) => alarm.technical)) this.#send("relearn");
    else ask($("#relearn-dialog"), () => this.#send("relearn", { confirm: true }));
  }

  #correct() {
    const mark = this.#mark;
    setText($("#correct-title"), `Move the ${mark.what} mark from ${clock(mark.t)} to`);
    $("#correct-time").value = clock(mark.t);
    ask($("#correct-dialog"), () => this.#send("correct", { t: typedTime() }));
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

const commanding = () => $$("#controls button, #question button, #replay :is(button, select, input)");

function typedTime() {
  return $("#correct-time")
    .value.split(":")
    .reduce((seconds, part) => seconds * 60 + Number(part), 0);
}

function ask(dialog, onYes) {
  dialog.returnValue = "";
  dialog.onclose = () => dialog.returnValue === "yes" && onYes();
  if (!dialog.open) dialog.showModal();
}
