// How numbers, times, states and alarms are written.

export const NONE = "–";

export function number(value, decimals = 0) {
  if (!Number.isFinite(value)) return NONE;
  const digits = Math.abs(value).toFixed(decimals);
  return value < 0 && Number(digits) !== 0 ? `−${digits}` : digits;
}

export const signed = (value) => (Math.round(value) > 0 ? "+" : "") + number(value);

/** One decimal, or none from 100 up. */
export const brief = (value) => number(value, Math.abs(value) < 99.95 ? 1 : 0);

const two = (value) => String(value).padStart(2, "0");

/** A moment of the case or a duration: m:ss, and h:mm:ss from an hour up. */
export function clock(t) {
  if (!Number.isFinite(t)) return NONE;
  const seconds = Math.max(0, Math.floor(t + 0.01));
  const minutes = Math.floor(seconds / 60);
  return `${minutes < 60 ? minutes : `${Math.floor(minutes / 60)}:${two(minutes % 60)}`}:${two(seconds % 60)}`;
}

export const sentence = (name) => name.charAt(0).toUpperCase() + name.slice(1).replaceAll("_", " ");

export function phaseName({ state, phase }) {
  return state === "waiting" && phase === "learning" ? "Waiting" : sentence(phase);
}

const UNITS = new Map(Object.entries({ ms: "ms", uv: "µV", deg: "°", pct: "%" }));
const MARKERS = new Map(
  Object.entries({
    qt: "QT",
    qtc: "QTc",
    qtc_fridericia: "QTc Fridericia",
    qtvi: "QTVI",
    v_index: "V-index",
    tcrt: "TCRT",
    tmd: "TMD",
    twr: "TWR",
    t_pt: "T_PT",
    t_u: "T_u",
    t_c: "T_c",
    t_ra: "T_RA",
    t_rt: "T_RT",
  }),
);

/** Any key gives a name; one that ends in a unit gives that too. */
export function markerName(key) {
  const [, stem, suffix] = key.match(/^(.+)_([a-z]+)$/) ?? [];
  const name = UNITS.has(suffix) ? stem : key;
  return (MARKERS.get(name) ?? sentence(name)) + (UNITS.has(suffix) ? `, ${UNITS.get(suffix)}` : "");
}

const KINDS = new Map(Object.entries({ st: "ST change", t_change: "T-wave change" }));
const MARKS = { high: "!!!", medium: "!!", low: "!" };

export function alarmName({ priority, kind, latched }) {
  return `${MARKS[priority]} ${KINDS.get(kind) ?? sentence(kind)}${latched ? ", ended" : ""}`;
}

export const alarmStyle = (alarm) => `${alarm.priority} ${alarm.state}`;

/** What the page must admit about where its signal comes from. */
export function provenance({ status, state }) {
  const notes = [];
  if (status?.simulated) notes.push("Simulated patient");
  if (status?.replay) {
    const speed = `${Number(status.speed.toFixed(2))}×`;
    if (state === "paused" || state === "ended") notes.push(`Replay ${state}`);
    else notes.push(status.speed > 1 ? `Fast replay, ${speed}` : `Replay, ${speed}`);
  } else if (state === "ended") notes.push("Ended");
  if (status?.audio_paused_s > 0) notes.push(`Audio paused ${clock(Math.ceil(status.audio_paused_s))}`);
  return notes;
}
