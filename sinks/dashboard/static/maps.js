// Radial maps: limb leads down the left in Cabrera order, chest leads down the right.

import { $, setText, svg } from "./dom.js";
import { roundUp } from "./plots.js";
import { brief, leadName, NONE, number, signedMm } from "./words.js";

const CLOCKWISE = ["V1", "V2", "V3", "V4", "V5", "V6", "III", "aVF", "II", "−aVR", "I", "aVL"];
const R_D_LIMITS = [2, 5, 10];
const R_D_MARKED = 5;
const RIMS = [1, 1.5, 2, 3, 4, 6, 8, 10];
const RADIUS = 76;
const ST_ZERO = 0.55; // of the radius: elevation points out, depression in
const LEAST_T_RIM_UV = 200; // so that noise does not look like change
const T_MARKED_UV = 50;

/** How far each lead's T wave is from its baseline; higher and lower differ in colour. */
export function drawTMap(leads) {
  const spokes = arrange(leads);
  const values = spokes.map(([, lead, sign]) => (lead?.t_change_uv == null ? null : sign * lead.t_change_uv));
  const largest = Math.max(0, ...values.map(Math.abs));
  const full = roundUp(Math.max(LEAST_T_RIM_UV, largest), RIMS);
  draw($("#t-map"), spokes, values, {
    radius: (value) => RADIUS * Math.sqrt(Math.abs(value) / full),
    rings: [],
    write: signedMm,
    over: (value) => Math.abs(value) >= Math.max(T_MARKED_UV, largest / 2),
  });
}

/** [name, lead or undefined, sign]. A few leads get the circle to themselves. */
function arrange(leads) {
  const found = new Map(
    Object.entries(leads).map(([name, lead]) => (name === "aVR" ? ["−aVR", [lead, -1]] : [name, [lead, 1]])),
  );
  const sparse = found.size > 0 && CLOCKWISE.filter((name) => found.has(name)).length < 6;
  const names = new Set([...CLOCKWISE.filter((name) => found.has(name) || !sparse), ...found.keys()]);
  return [...names].map((name) => [name, ...(found.get(name) ?? [undefined, 1])]);
}

export function drawRdMap(leads) {
  const spokes = arrange(leads);
  const values = spokes.map(([, lead]) => lead?.r_d ?? null);
  const full = roundUp(Math.max(10, ...values), RIMS);
  // The square root makes a wedge's area, which is what the eye reads, follow its value.
  const radius = (value) => RADIUS * Math.sqrt(Math.max(0, value) / full);
  const rings = R_D_LIMITS.map((limit) => ["limit", radius(limit)]);
  const write = (value) => (Math.abs(value) < 9.95 ? brief(value) : number(value));
  draw($("#r-d-map"), spokes, values, { radius, rings, write, over: (value) => value > R_D_MARKED });
}

export function drawStMap(leads, limitUv) {
  const spokes = arrange(leads);
  const key = spokes.some(([, lead]) => lead?.st_change_uv != null) ? "st_change_uv" : "st_uv";
  const values = spokes.map(([, lead, sign]) => (lead?.[key] == null ? null : sign * lead[key]));
  const full = roundUp(Math.max(2 * limitUv, ...values.map(Math.abs)), RIMS);
  const radius = (value) => RADIUS * (ST_ZERO + ((1 - ST_ZERO) * value) / full);
  setText($("#st-map-title"), key === "st_uv" ? "ST level" : "ST change");
  const rings = [
    ["zero", radius(0)],
    ...[-limitUv, limitUv].map((limit) => ["limit", radius(limit)]),
  ];
  draw($("#st-map"), spokes, values, {
    radius,
    rings,
    write: signedMm,
    over: (value) => Math.abs(value) >= limitUv,
  });
}

function draw(map, spokes, values, { radius, rings, write, over }) {
  const share = (2 * Math.PI) / spokes.length;
  const half = Math.min(share / 2 - 0.03, 0.6);
  const point = (r, angle) => [r * Math.sin(angle), -r * Math.cos(angle)];
  const parts = [svg("circle", { class: "ring", r: RADIUS })];
  spokes.forEach(([name, lead], index) => {
    const angle = (index + 0.5) * share;
    const value = values[index];
    const style = value !== null && over(value) ? "over" : "";
    parts.push(svg("path", { class: "spoke", d: `M0 0L${point(RADIUS, index * share)}` }));
    if (value !== null) {
      const [from, to] = [radius(0), radius(value)];
      const d = `M${point(from, angle - half)}A${from} ${from} 0 0 1 ${point(from, angle + half)}
        L${point(to, angle + half)}A${to} ${to} 0 0 0 ${point(to, angle - half)}Z`;
      parts.push(svg("path", { class: `wedge ${style} ${value < 0 ? "down" : ""}`, d }));
    }
    const text = value !== null ? write(value) : lead && lead.quality !== "good" ? lead.quality : NONE;
    parts.push(label(name, text, style, ...point(RADIUS + 11, angle)));
  });
  map.setAttribute("viewBox", "-156 -98 312 196");
  map.replaceChildren(...parts, ...rings.map(([style, r]) => svg("circle", { class: style, r })));
}

function label(name, value, style, x, y) {
  const short = leadName(name, 6);
  const anchor = Math.abs(x) < 1 ? "middle" : x > 0 ? "start" : "end";
  const attributes = { class: style, x: x - 4 * Math.sign(Math.round(x)), y, "text-anchor": anchor };
  return svg("text", attributes, svg("tspan", {}, `${short} `), svg("tspan", { class: "value" }, value));
}
