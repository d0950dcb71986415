// The large numbers, and the classic indices beside d_w.

import { $, $$, setClass, setText } from "./dom.js";
import { alarmStyle, brief, NONE, number, sentence, signed } from "./words.js";

const ALARM_OF = { "r-d": "repolarization", "d-w": null, st: "st", hr: "check_patient" };

export function showNumerics({ numbers, blank, alarms, phase }, latest) {
  for (const [name, kind] of Object.entries(ALARM_OF)) {
    const alarm = alarms.find((each) => each.kind === kind && !each.latched);
    setClass($(`#${name}`).parentElement, `panel numeric ${name} ${alarm ? alarmStyle(alarm) : ""}`);
  }
  if (!numbers) return blankNumerics(sentence(blank));
  const sigma = `σ ${number(latest.sigma_ms, 2)} ms${latest.sigma_source === "published" ? ", borrowed" : ""}`;
  const why = sentence(latest.reason ?? (phase === "learning" ? "learning" : "not measurable"));
  setText($("#r-d-kind"), latest.r_d_kind === "fit" ? "fit since inflation" : "level over control");
  show(
    "r-d",
    brief(latest.r_d),
    latest.r_d !== null ? sigma : latest.d_w_ms === null ? "Not measurable" : why,
  );
  show("d-w", brief(latest.d_w_ms), latest.d_w_ms === null ? why : warpNote(latest));
  show("hr", number(latest.hr_bpm), `${latest.used} of ${latest.beats} beats used`);
  showSt(numbers.st);
  showIndices(latest.indices);
}

export function blankNumerics(why) {
  for (const name of Object.keys(ALARM_OF)) show(name, NONE, why);
  setText($("#r-d-kind"), "");
  setText($("#st-title"), "ST");
  showIndices({});
}

function show(name, value, note) {
  setText($(`#${name}`), value);
  setClass($(`#${name}`), value.length > 4 ? "long" : "");
  setText($(`#${name}-note`), note);
}

function warpNote({ phase, d_w_ms, d_w_control_ms, t_class }) {
  if (phase === "learning") return "Provisional";
  if (d_w_control_ms !== null && d_w_control_ms !== d_w_ms)
    return `${brief(d_w_control_ms)} ms against the control`;
  return t_class === "biphasic" ? "Biphasic T wave" : "";
}

function showSt(st) {
  const changed = st?.change_uv != null;
  setText($("#st-title"), st ? `ST ${changed ? "change " : ""}${st.lead}` : "ST");
  if (changed) show("st", signed(st.change_uv), `Absolute ${signed(st.st_uv)} µV`);
  else show("st", signed(st?.st_uv), st ? "Absolute; no baseline yet" : "Not measurable");
}

function showIndices(indices) {
  const values = [
    signed(indices.st_uv),
    ...["t_a_uv", "t_w_ms", "t_pe_ms"].map((key) => number(indices[key])),
  ];
  values.push(...["r_st", "r_t_a", "r_t_w", "r_t_pe"].map((key) => brief(indices[key])));
  $$("#indices tbody td").forEach((cell, index) => setText(cell, values[index]));
}
