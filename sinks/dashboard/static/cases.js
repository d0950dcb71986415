// The list of stored cases, newest first.

import { $, element, setText } from "./dom.js";
import { clock } from "./words.js";

const link = (text, href, more) => Object.assign(element("a", "", text), { href, ...more });

// "muller" finds Müller, and "soren" Søren.
const LETTERS = { ß: "ss", æ: "ae", œ: "oe", ø: "o", ł: "l", đ: "d", ð: "d", þ: "th", ı: "i" };
const folded = (text) =>
  text
    .toLowerCase()
    .normalize("NFKD")
    .replace(/\p{M}/gu, "")
    .replace(/\P{ASCII}/gu, (letter) => LETTERS[letter] ?? letter);

function row({ bed, case: name, patient, began, running, duration_s, alarms }) {
  const path = `/cases/${encodeURIComponent(bed)}/${encodeURIComponent(name)}`;
  const files = [link("Report", `${path}/report.html`, { download: "" }), link("ECG", `${path}/ecg.edf`, { download: "" })];
  const cells = [link(began, path), bed, patient ?? "", running ? element("b", "badge caution", "Running") : clock(duration_s), String(alarms), element("span", "", ...files)];
  const node = element("tr", "", ...cells.map((cell) => element("td", "", cell)));
  return { node, words: folded([began, bed, patient].join(" ")) };
}

const rows = JSON.parse($("#cases").dataset.rows).map(row);

function show(most = Infinity) {
  const wanted = folded($("#search").value).split(" ");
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
