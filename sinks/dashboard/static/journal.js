// The case's history: alarms that are on, then everything newest first. A click on a line looks back.

import { $, element, setChildren } from "./dom.js";

export function drawJournal({ rows }, clock) {
  setChildren($("#history tbody"), rows, row);
  $("#history th").textContent = clock.known ? "Time" : "Elapsed";
}

function row({ time = "", lasted = "", tag, style, text, look }) {
  const prose = element("td", "prose", ...(tag ? [element("b", style, tag), " "] : []), text);
  const line = element("tr", "", element("td", "", time), element("td", "", lasted), prose);
  if (look != null) Object.assign(line, { tabIndex: 0 }).dataset.look = look;
  return line;
}
