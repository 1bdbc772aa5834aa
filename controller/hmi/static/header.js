// What is running, and whether the page can be believed.

import { byId, setClass, setText } from "./dom.js";
import { count, elapsed, timeline } from "./words.js";

const STALE_MS = 3000;
const MODES = { live: "Live replay", simulated: "Simulated replay", site: "Site" };
const STATUS_TONES = { degraded: "warning", infeasible: "fault", failed: "fault" };

export const hasEnded = ({ run, fleet }) => Boolean(fleet?.finished) && run.mode !== "site";

/** The connection in a word, with a tone and a sentence where it is not as it should be. */
function standing(state) {
  const { fleet, connected, stalled, heardAt } = state;
  const silentMs = performance.now() - heardAt;
  const stale = (why) => ({ word: "Stale", tone: "warning", stale: true, text: `Stale data. ${why}` });
  if (hasEnded(state)) return { word: "Finished", text: "The run has finished. This is its last state." };
  if (!connected || silentMs > STALE_MS) {
    return stale(`Nothing has come from the controller for ${Math.floor(silentMs / 1000)} s. Reconnecting.`);
  }
  if (!fleet) return { word: "Starting" };
  if (stalled) return stale("The controller answers, but its control loop has stopped reporting.");
  if (!fleet.broker_up) {
    return { word: "No broker", tone: "fault", text: "The broker cannot be reached. Units are shown as last heard." };
  }
  return { word: fleet.paused ? "Paused" : "Live" };
}

export function showStanding(state) {
  const { word, tone, stale = false, text = "" } = standing(state);
  setText(byId("connection"), word);
  setClass(byId("connection"), "pill", tone);
  setText(byId("banner"), text);
  setClass(byId("banner"), "banner", tone);
  byId("banner").hidden = !text;
  document.body.classList.toggle("stale", stale);
  const disabled = !state.mayControl || stale || hasEnded(state);
  for (const control of document.querySelectorAll("#controls, [data-control]")) control.disabled = disabled;
}

export function header(run) {
  const { label } = timeline(run);
  document.title = `${run.name} · meritmesh`;
  setText(byId("name"), run.name);
  setText(byId("about"), `${MODES[run.mode]} · ${count(run.units.length, "unit")}`);

  return ({ fleet, dispatch, time }) => {
    const of = run.duration_s === null ? "" : ` of ${elapsed(run.duration_s)}`;
    setText(byId("clock"), run.mode === "site" ? label(time) : `${label(fleet?.at_s ?? 0)}${of}`);
    const status = byId("status");
    status.hidden = !dispatch;
    if (!dispatch) return;
    setText(status, `Last dispatch: ${dispatch.status}`);
    setClass(status, "pill", STATUS_TONES[dispatch.status]);
    status.title = dispatch.reason ?? `Trigger: ${dispatch.trigger}`;
  };
}
