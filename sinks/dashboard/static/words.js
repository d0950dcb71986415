// How numbers, times and the markers' names are written.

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

export const seconds = (text) => text.split(":").reduce((sum, part) => sum * 60 + Number(part), 0);

export const sentence = (name) => name.charAt(0).toUpperCase() + name.slice(1).replaceAll("_", " ");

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
