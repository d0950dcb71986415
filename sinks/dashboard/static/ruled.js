// ECG paper as SVG, at 25 mm/s and 10 mm/mV.

import { svg } from "./dom.js";

export const MM_PER_MS = 0.025;
export const MM_PER_UV = 0.01;

export const points = (list) => list.map(([x, y]) => `${x.toFixed(1)},${y.toFixed(1)}`).join(" ");

export function ruled(width, height, mm) {
  const lines = (style, step) => {
    let d = "";
    for (let x = 0; x <= width; x += step) d += `M${x.toFixed(1)} 0V${height}`;
    for (let y = 0; y <= height; y += step) d += `M0 ${y.toFixed(1)}H${width}`;
    return svg("path", { class: style, d });
  };
  return svg("g", { class: "ruled" }, ...(mm >= 3 ? [lines("fine", mm)] : []), lines("bold", 5 * mm));
}
