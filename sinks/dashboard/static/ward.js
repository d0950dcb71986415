// The ward: a tile for each bed, worst first, filling the screen.

import { coverStale, uncover } from "./cover.js";
import { $, setClass, setText } from "./dom.js";
import { Link } from "./link.js";
import { loudest, sound } from "./sound.js";
import { Tile } from "./tile.js";

const PRIORITY_RANK = { high: 0, medium: 2, low: 6 };
const UNMONITORED_RANK = 4;
const QUIET_RANK = 9;
const TILE_SHAPE = 1.7; // width over height
const LEAST_TILE_PX = { width: 200, height: 112 };
const SWEEP_MS = 60;
const SWEEP_MS_A_TILE = 8; // many traces move in longer steps, so the page's work stays the same

const tiles = new Map();
const names = new Intl.Collator(undefined, { numeric: true });
let lostCount = 0;
let lossHeardUntil = 0;
let sweptAt = 0;
let lastKnown = "";
let fitted = "";

new Link("/feed", receive, (seconds, reason) => {
  for (const id of ["#count", "#unmonitored"]) setText($(id), "");
  $("#tiles").hidden = true;
  $("#problem").hidden = true;
  coverStale(seconds, reason, { lastKnown });
});

requestAnimationFrame(function frame(now) {
  requestAnimationFrame(frame);
  if (now - sweptAt < Math.max(SWEEP_MS, SWEEP_MS_A_TILE * tiles.size)) return;
  sweptAt = now;
  for (const tile of tiles.values()) tile.sweep(now);
});

function receive({ beds, single, problems }) {
  if (single) return location.reload();
  uncover();
  beds.sort((one, other) => rank(one) - rank(other) || names.compare(one.bed, other.bed));
  const grid = $("#tiles");
  grid.hidden = false;
  for (const [name, tile] of tiles) {
    if (beds.some((bed) => bed.bed === name)) continue;
    tile.node.remove();
    tiles.delete(name);
  }
  beds.forEach(({ bed }, place) => {
    if (!tiles.has(bed)) tiles.set(bed, new Tile(bed));
    const { node } = tiles.get(bed);
    if (grid.children[place] !== node) grid.insertBefore(node, grid.children[place] ?? null);
  });
  const refitted = fit(grid, beds.length);
  for (const bed of beds) tiles.get(bed.bed).fill(bed);
  if (refitted) for (const tile of tiles.values()) tile.resized();
  count(beds, problems);
  setText($("#problem"), problems.join(" "));
  $("#problem").hidden = !problems.length;
  lastKnown = beds
    .filter((bed) => bed.last_alarm)
    .map(({ bed, last_alarm: [name] }) => `Bed ${bed}: ${name}`)
    .join(" · ");
  $("#empty").hidden = beds.length > 0;
  document.body.dataset.ready = "";
}

function rank(bed) {
  const [alarm] = bed.alarms;
  const byAlarm = alarm ? PRIORITY_RANK[alarm.priority] + (alarm.state === "raised" ? 0 : 1) : QUIET_RANK;
  return bed.no_ecg ? Math.min(byAlarm, UNMONITORED_RANK) : byAlarm;
}

function count(beds, problems) {
  const blind = beds.filter((bed) => bed.no_ecg).length;
  const alarming = beds.filter((bed) => bed.alarms.some((alarm) => alarm.priority !== "low")).length;
  setText($("#count"), `Beds: ${beds.length} · red or yellow: ${alarming}`);
  setText($("#unmonitored"), `Unmonitored: ${blind}`);
  setClass($("#unmonitored"), blind ? "badge low raised" : "dim");
  // Nobody can acknowledge for a dead service, so a lost bed sounds for a minute and not for ever.
  const served = beds.filter((bed) => bed.state !== "unmonitored");
  const lost = beds.length - served.length + problems.length;
  if (lost > lostCount) lossHeardUntil = performance.now() + 60_000;
  lostCount = lost;
  sound(loudest(served) ?? (lostCount && performance.now() < lossHeardUntil ? "low" : null));
}

/** The columns that give the largest tiles; too many beds scroll. Returns whether anything changed. */
function fit(grid, count) {
  const { offsetWidth: width, offsetHeight: height } = grid;
  if (fitted === (fitted = String([width, height, count]))) return false;
  const size = (columns) => Math.min(width / columns, (TILE_SHAPE * height) / Math.ceil(count / columns));
  const choices = Array.from({ length: Math.max(1, width / LEAST_TILE_PX.width) }, (_, index) => index + 1);
  const columns = choices.reduce((best, each) => (size(each) > size(best) ? each : best));
  grid.style.gridTemplateColumns = `repeat(${columns}, 1fr)`;
  grid.style.gridAutoRows = `minmax(${LEAST_TILE_PX.height}px, 1fr)`;
  return true;
}
