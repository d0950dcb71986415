// The ward: a tile for each bed, worst first.

import { coverStale, uncover } from "./cover.js";
import { $, setClass, setText } from "./dom.js";
import { Link } from "./link.js";
import { loudest, sound } from "./sound.js";
import {
  alarmName,
  alarmStyle,
  brief,
  clock,
  number,
  phaseName,
  provenance,
  sentence,
  signed,
} from "./words.js";

const PRIORITY_RANK = { high: 0, medium: 2, low: 6 };
const UNMONITORED_RANK = 4;
const QUIET_RANK = 9;
const QUIET = { waiting: "Waiting for a source", silent: "No signal", paused: "Paused", ended: "Ended" };
const TILE_SHAPE = 0.46; // height over width
const TILE_PX = { least: 200, most: 620 };

const tiles = new Map();
const names = new Intl.Collator(undefined, { numeric: true });
let unmonitoredCount = 0;
let lossHeardUntil = 0;

new Link("/feed", receive, (seconds, reason) => {
  setText($("#count"), "");
  $("#tiles").hidden = true;
  coverStale(seconds, reason);
});

function receive({ beds, single }) {
  if (single) return location.reload();
  uncover();
  beds.sort((one, other) => rank(one) - rank(other) || names.compare(one.bed, other.bed));
  const grid = $("#tiles");
  grid.hidden = false;
  for (const [name, tile] of tiles) {
    if (beds.some((bed) => bed.bed === name)) continue;
    tile.remove();
    tiles.delete(name);
  }
  beds.forEach((bed, place) => {
    const tile = tileOf(bed.bed);
    fill(tile, bed);
    if (grid.children[place] !== tile) grid.insertBefore(tile, grid.children[place] ?? null);
  });
  fit(grid, beds.length);
  count(beds);
  $("#empty").hidden = beds.length > 0;
  document.body.dataset.ready = "";
}

function rank({ alarms: [alarm], state }) {
  const byAlarm = alarm ? PRIORITY_RANK[alarm.priority] + (alarm.state === "raised" ? 0 : 1) : QUIET_RANK;
  return state === "unmonitored" ? Math.min(byAlarm, UNMONITORED_RANK) : byAlarm;
}

function count(beds) {
  const monitored = beds.filter((bed) => bed.state !== "unmonitored");
  const lost = beds.length - monitored.length;
  const alarming = monitored.filter((bed) => bed.alarms.length).length;
  setText($("#count"), `Beds: ${beds.length} · in alarm: ${alarming} · unmonitored: ${lost}`);
  // Nobody can acknowledge for a dead service, so a lost bed sounds for a minute and not for ever.
  if (lost > unmonitoredCount) lossHeardUntil = performance.now() + 60_000;
  unmonitoredCount = lost;
  sound(loudest(monitored) ?? (lost && performance.now() < lossHeardUntil ? "low" : null));
}

/** The widest tiles that show every bed without scrolling. */
function fit(grid, count) {
  let columns = Math.ceil(grid.clientWidth / TILE_PX.most);
  const width = () => grid.clientWidth / columns;
  const height = () => Math.ceil(count / columns) * (width() * TILE_SHAPE + 8);
  while (height() > grid.clientHeight && grid.clientWidth / (columns + 1) >= TILE_PX.least) columns++;
  grid.style.gridTemplateColumns = `repeat(${columns}, 1fr)`;
}

function tileOf(name) {
  if (!tiles.has(name)) {
    const tile = $("#tile").content.firstElementChild.cloneNode(true);
    tile.href = `/bed/${encodeURIComponent(name)}`;
    setText($(".name", tile), name);
    tiles.set(name, tile);
  }
  return tiles.get(name);
}

function fill(tile, bed) {
  const { numbers, alarms } = bed;
  const lost = bed.state === "unmonitored";
  const [style, text] = headline(bed);
  const timer = bed.inflated_s === null ? "" : ` ${clock(bed.inflated_s)}`;
  const changed = numbers?.st?.change_uv != null;
  setClass(tile, `tile ${bed.state}`);
  setText($(".phase", tile), lost ? "" : phaseName(bed) + timer);
  setClass($(".phase", tile), `phase ${lost ? "" : bed.phase}`);
  setClass($(".line", tile), `line ${style}`);
  setText($(".line", tile), text);
  setText($(".r-d dd", tile), brief(numbers?.r_d));
  setText($(".d-w dd", tile), brief(numbers?.d_w_ms));
  setText($(".hr dd", tile), number(numbers?.hr_bpm));
  setText($(".st .what", tile), changed ? "ΔST" : "ST");
  setText($(".st .lead", tile), numbers?.st?.lead ?? "");
  setText($(".st dd", tile), signed(changed ? numbers.st.change_uv : numbers?.st?.st_uv));
  const notes = lost
    ? alarms.map((alarm) => `Last known: ${alarmName(alarm)}`)
    : [
        ...(bed.status.question ? ["Same patient?"] : []),
        ...alarms.slice(1).map(alarmName),
        ...provenance(bed),
      ];
  setText($(".notes", tile), notes.join(" · "));
}

function headline({ state, alarms: [alarm], numbers, blank }) {
  if (state === "unmonitored") return ["low raised", "! Unmonitored"];
  if (alarm)
    return [`flash ${alarmStyle(alarm)}`, alarmName(alarm) + (alarm.state === "acknowledged" ? " ✓" : "")];
  if (state in QUIET || blank) return ["quiet", QUIET[state] ?? sentence(blank)];
  return ["quiet", numbers.d_w_ms === null ? "Not measurable" : "No alarm"];
}
