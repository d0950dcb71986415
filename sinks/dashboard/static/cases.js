// The list of stored cases, newest first.

import { $, element, setText } from "./dom.js";
import { clock, day, timeOfDay } from "./words.js";

// A token in the address is in a cookie by now, and should not stay on the screen.
history.replaceState(null, "", location.pathname);

const link = (text, href, more) => Object.assign(element("a", "", text), { href, ...more });

function row({ bed, case: name, patient, start_local_s: start, duration_s, alarms }) {
  const path = `/cases/${encodeURIComponent(bed)}/${encodeURIComponent(name)}`;
  const began = start === null ? name : `${day(start)} ${timeOfDay(start)}`;
  const files = [link("Report", `${path}/report.html`, { download: "" }), link("ECG", `${path}/ecg.edf`, { download: "" })];
  const cells = [link(began, path), bed, patient ?? "", clock(duration_s), String(alarms), element("span", "", ...files)];
  const node = element("tr", "", ...cells.map((cell) => element("td", "", cell)));
  return { node, words: [began, bed, patient].join(" ").toLowerCase() };
}

const rows = JSON.parse($("#cases").dataset.rows).map(row);

function show(most = Infinity) {
  const wanted = $("#search").value.toLowerCase().split(" ");
  const found = rows.filter(({ words }) => wanted.every((word) => words.includes(word)));
  const body = element("tbody");
  for (const { node } of found.slice(0, most)) body.append(node);
  $("#cases tbody").replaceWith(body);
  setText($("#count"), rows.length ? `${found.length} of ${rows.length}` : "No case is stored on this machine.");
}

$("#search").oninput = () => show();
// Laying out a thousand rows takes a second, so the first screen goes ahead.
show(60);
requestAnimationFrame(() =>
  setTimeout(() => {
    show();
    document.body.dataset.ready = "";
  }),
);
