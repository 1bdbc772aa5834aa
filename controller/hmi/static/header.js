// What is running, and whether the page can be believed.

import { byId, setClass, setText } from "./dom.js";
import { powers } from "./power.js";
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
  if (fleet.standing_by) {
    return { word: "Standing by", tone: "warning", text: "This controller stands by. Another runs the site: give commands there." };
  }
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
  for (const control of document.querySelectorAll("[data-control]")) control.disabled = disabled;
  for (const id of ["controls", "modes"]) byId(id).disabled = disabled || Boolean(state.fleet?.standing_by);
  if (disabled && byId("confirmation").open) byId("cancel").click();
}

export function header(run) {
  const { label } = timeline(run);
  const power = powers(run);
  for (const place of document.querySelectorAll("[data-power-unit]")) setText(place, power.unit);
  document.title = `${run.name} · meritmesh`;
  setText(byId("name"), run.name);
  setText(byId("about"), `${MODES[run.mode]} · ${count(run.units.length, "unit")}`);

  return ({ fleet, dispatch, time }) => {
    const of = run.duration_s === null ? "" : ` of ${elapsed(run.duration_s)}`;
    setText(byId("clock"), run.mode === "site" ? label(time) : `${label(fleet?.at_s ?? 0)}${of}`);
    const advice = (fleet?.units ?? []).filter((view) => view.online && view.advice);
    const orders = advice.map(({ id, advice }) => `${advice[0].toUpperCase()}${advice.slice(1)} ${id} now.`);
    setText(byId("advice"), `▶ ${orders.join(" ")} This site leaves starts and stops to you.`);
    byId("advice").hidden = advice.length === 0;
    const status = byId("status");
    status.hidden = !dispatch;
    if (!dispatch) return;
    const missMw = dispatch.status === "infeasible" ? dispatch.imbalance_mw : 0;
    const miss = missMw ? `, ${power.unrounded(Math.abs(missMw))} ${power.unit} ${missMw < 0 ? "short" : "over"}` : "";
    setText(status, `Last dispatch: ${dispatch.status}${miss}`);
    setClass(status, "pill", STATUS_TONES[dispatch.status]);
    status.title = dispatch.reason ?? `Trigger: ${dispatch.trigger}`;
  };
}
