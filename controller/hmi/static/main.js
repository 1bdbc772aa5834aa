// Frames from the controller are merged into one state, and each panel is a function that draws its part of it.

import { alarmList, eventLog } from "./alarms.js";
import { controlBar } from "./controls.js";
import { byId, setText } from "./dom.js";
import { faceplate } from "./faceplate.js";
import { follow, hasToken, setToken, takeTokenFromLink } from "./feed.js";
import { keyFigures } from "./figures.js";
import { neighbourGraph } from "./graph.js";
import { hasEnded, header, showStanding } from "./header.js";
import { planAhead } from "./plan.js";
import { balanceTrend, convergence } from "./trends.js";
import { unitList } from "./units.js";
import { linkKey } from "./words.js";

const PANELS = [
  ...[header, controlBar, keyFigures, alarmList, eventLog, unitList],
  ...[planAhead, neighbourGraph, faceplate, balanceTrend, convergence],
];
const REPLACED = ["fleet", "dispatch", "alarms", "rounds", "plan"];
const APPENDED = ["trend", "balance", "log", "past"];
const CLOCK_SLIP_S = 5;

let state = null;
let panels = [];
let changed = new Set();
let scheduled = false;

function redraw(...parts) {
  for (const part of parts) changed.add(part);
  if (scheduled || !state) return;
  scheduled = true;
  requestAnimationFrame(() => {
    const drawing = changed;
    [scheduled, changed] = [false, new Set()];
    for (const panel of panels) panel(state, drawing);
    showStanding(state);
  });
}

function choose(unit) {
  state.chosen = unit;
  redraw("fleet");
}

function askForToken(why) {
  byId("sign-in").hidden = false;
  setText(byId("sign-in-why"), hasToken() ? `That token is not this controller's. ${why}` : why);
}

/** The feed begins, and begins again after a break, with the whole state, perhaps of another run than before. */
function begin({ run, may_control: mayControl }) {
  const chosen = run.units.find(({ id }) => id === state?.chosen) ?? run.units[0];
  state = { run, mayControl, chosen: chosen.id, trend: [], balance: [], log: [], past: [] };
  byId("room").hidden = false;
  byId("sign-in").hidden = true;
  if (!mayControl) askForToken("View only: the controls need the operator's token.");
  panels = PANELS.map((panel) => panel(run, choose));
  redraw(...APPENDED);
}

function onFrame(frame) {
  if (frame.run) begin(frame);
  Object.assign(state, { connected: true, heardAt: performance.now(), stalled: frame.stalled, time: frame.time });
  const replaced = REPLACED.filter((part) => part in frame);
  const appended = APPENDED.filter((part) => frame[part].length > 0);
  for (const part of replaced) state[part] = frame[part];
  for (const part of appended) state[part] = [...state[part], ...frame[part]].slice(-state.run.kept[part]);
  // A site's clock is placed on the calendar anew only when it has slipped, so that times ahead do not flicker.
  const startedAt = frame.fleet && frame.time - frame.fleet.at_s;
  if (startedAt && !(Math.abs(startedAt - state.startedAt) < CLOCK_SLIP_S)) state.startedAt = startedAt;
  state.views = new Map(state.fleet?.units.map((view) => [view.id, view]));
  state.linksDown = new Set(state.fleet?.links_down.map(([a, b]) => linkKey(a, b)));
  redraw(...replaced, ...appended);
}

function onLost() {
  if (!state) return true;
  state.connected = false;
  redraw();
  return !hasEnded(state);
}

function onLocked() {
  onLost();
  if (!state) setText(byId("connection"), "Locked");
  askForToken("Viewing from here needs the operator's token.");
}

byId("sign-in").onsubmit = (event) => {
  event.preventDefault();
  setToken(byId("token").value.trim());
  byId("token").value = "";
};
window.onhashchange = () => {
  if (takeTokenFromLink() && state && hasEnded(state)) location.reload();
};
new ResizeObserver(() => redraw(...REPLACED, ...APPENDED)).observe(byId("room"));
setInterval(() => state && showStanding(state), 500);
takeTokenFromLink();
follow({ onFrame, onLocked, onLost });
