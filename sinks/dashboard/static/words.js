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

export const mm = (uv) => number(uv / 100, 1);
export const signedMm = (uv) => (Math.round(uv / 10) > 0 ? "+" : "") + mm(uv);

export const leadName = (name, most) => (name.length > most ? `${name.slice(0, most - 1)}…` : name);

const two = (value) => String(value).padStart(2, "0");

/** A moment of the case or a duration: m:ss, and h:mm:ss from an hour up. */
export function clock(t) {
  if (!Number.isFinite(t)) return NONE;
  const whole = Math.max(0, Math.floor(t + 0.01));
  const minutes = Math.floor(whole / 60);
  return `${minutes < 60 ? minutes : `${Math.floor(minutes / 60)}:${two(minutes % 60)}`}:${two(whole % 60)}`;
}

// The service gives its times as its own clock face reads, so no time zone is applied here.
const face = (localS) => new Date(1000 * Math.floor(localS + 0.01)).toISOString();
export const day = (localS) => face(localS).slice(0, 10);
export const timeOfDay = (localS) => face(localS).slice(11, 19);

/** A moment of the case: the time of day if its `start` is known, else the time elapsed. */
export function when(t, start) {
  if (!Number.isFinite(t)) return NONE;
  return start === null ? clock(t) : timeOfDay(start + t);
}

export const seconds = (text) => text.split(":").reduce((sum, part) => sum * 60 + Number(part), 0);

/** A message of the engine's, with its elapsed times as times of day. */
export const inDay = (message, start) =>
  message.replace(/\b(since|at) (\d+(?::\d\d){1,2})\b/g, (_, word, t) => `${word} ${when(seconds(t), start)}`);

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

export const markerValue = (value) =>
  Number.isFinite(value) ? String(Number(value.toPrecision(3))).replace("-", "−") : NONE;

const KINDS = new Map(Object.entries({ st: "ST change", t_change: "T-wave change" }));
export const MARKS = { high: "!!!", medium: "!!", low: "!" };

export const kindName = (kind) => KINDS.get(kind) ?? sentence(kind);

export function alarmName({ priority, kind, latched }) {
  return `${MARKS[priority]} ${kindName(kind)}${latched ? ", ended" : ""}`;
}

/** What limits the numbers, without being an alarm. */
export function cautions({ numbers, start_local_s }) {
  if (!numbers) return [];
  const leads = (word, names) => (names.length ? [`${word}: ${names.join(", ")}`] : []);
  const warnings = numbers.warnings.map((text) => inDay(text, start_local_s));
  return [...leads("Noisy", numbers.noisy), ...leads("Off", numbers.off), ...warnings];
}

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
