// The large numbers.

import { $, setClass, setText } from "./dom.js";
import { brief, NONE, number, sentence, signed, signedMm } from "./words.js";

const ALARM_OF = { st: "st", "r-d": null, "d-w": "repolarization", hr: "check_patient" };

export function showNumerics({ numbers, blank, alarms }, result) {
  for (const [name, kind] of Object.entries(ALARM_OF)) {
    // Repolarization can sound on other evidence, and then d_w is not to blame.
    const blameless = name === "d-w" && !(result?.d_w_control_ms >= (result?.d_w_threshold_ms ?? Infinity));
    const alarm = !blameless && alarms.find((each) => each.kind === kind && !each.latched);
    const style = alarm ? `${alarm.priority} alarmed` : name === "r-d" && numbers?.provisional ? "provisional" : "";
    setClass($(`#${name}`).parentElement, `panel numeric ${name} ${style}`);
  }
  if (!numbers) return blankNumerics(sentence(blank ?? "no window at this time"));
  const why = sentence(result.reason ?? (result.phase === "learning" ? "learning" : "not measurable"));
  const fit = result.r_d_kind === "fit";
  setText($("#r-d-kind"), fit ? "rise since inflation" : "level over baseline");
  const unmeasured = result.d_w_ms === null ? "Not measurable" : why;
  show("r-d", brief(result.r_d), result.r_d === null ? unmeasured : rdNote(result, numbers));
  show("d-w", brief(result.d_w_ms), result.d_w_ms === null ? why : warpNote(result));
  show("hr", number(result.hr_bpm), `${result.used} of ${result.beats} beats used`);
  showSt(numbers);
}

export function blankNumerics(why) {
  for (const name of Object.keys(ALARM_OF)) show(name, NONE, why);
  setText($("#r-d-kind"), "");
  setText($("#st-title"), "ST");
}

function show(name, value, note) {
  setText($(`#${name}`), value);
  setClass($(`#${name}`), value.length > 4 ? "long" : "");
  setText($(`#${name}-note`), note);
}

function rdNote({ sigma_ms, sigma_source, r_d_kind, phase }, { provisional }) {
  if (provisional) return "Provisional: too few windows yet";
  const sigma = `σ ${number(sigma_ms, 2)} ms${sigma_source === "published" ? ", borrowed" : ""}`;
  return phase === "recovery" && r_d_kind === "level" ? "Deflated: now a level, not the fit" : sigma;
}

function warpNote({ phase, d_w_ms, d_w_control_ms, d_w_threshold_ms, t_class }) {
  if (phase === "learning") return "Provisional";
  const notes = [];
  if (d_w_control_ms !== null && brief(d_w_control_ms) !== brief(d_w_ms))
    notes.push(`${brief(d_w_control_ms)} from baseline`);
  if (d_w_threshold_ms !== null) notes.push(`alarm from ${brief(d_w_threshold_ms)}`);
  if (t_class === "biphasic") notes.push("biphasic T wave");
  return notes.join(" · ");
}

function showSt({ st, resolution_pct }) {
  const changed = st?.change_uv != null;
  setText($("#st-title"), st ? `ST ${changed ? "change " : "level "}${st.lead}` : "ST");
  if (!st) return show("st", NONE, "Not measurable");
  const uv = changed ? st.change_uv : st.st_uv;
  const resolved = resolution_pct === null ? "" : ` · ${number(resolution_pct)} % resolved`;
  show("st", signedMm(uv), `${signed(uv)} µV${changed ? resolved : " · no baseline yet"}`);
  $("#st").classList.toggle("down", signedMm(uv).startsWith("−"));
}
