// The operator's controls. Each shows what the controller reports, never what was last asked for.

import { byId, html, setText } from "./dom.js";
import { request } from "./feed.js";
import { powerField, powers } from "./power.js";

const SPEEDS = [1, 10, 60, 300, 1800];
const REFUSAL_MS = 8000;
const ANSWER_MS = 5000;

let refusalTimer;

/** Resolves to whether the controller took the command. */
export async function send(command, fields = {}) {
  let refusal = null;
  try {
    const body = JSON.stringify({ command, ...fields });
    const response = await request("api/commands", { method: "POST", body, signal: AbortSignal.timeout(ANSWER_MS) });
    if (!response.ok) refusal = `Refused: ${(await response.json()).error}`;
  } catch {
    refusal = "The controller did not answer. Look in the event log before you send the command again.";
  }
  const banner = byId("refusal");
  banner.hidden = refusal === null;
  banner.textContent = refusal;
  clearTimeout(refusalTimer);
  refusalTimer = setTimeout(() => (banner.hidden = true), REFUSAL_MS);
  return refusal === null;
}

/** Ask the operator. Cancel has the focus, so that a second Enter confirms nothing. */
export function confirmed(question) {
  const dialog = byId("confirmation");
  setText(byId("question"), question);
  dialog.showModal();
  return new Promise((resolve) => {
    const answer = (yes) => () => {
      resolve(yes);
      dialog.close();
    };
    byId("confirm").onclick = answer(true);
    byId("cancel").onclick = dialog.oncancel = answer(false);
  });
}

export function controlBar(run) {
  const [method, speed, pause] = ["method", "speed", "pause"].map(byId);
  const speedOption = (value) => html("option", { value: value ?? "max" }, value === null ? "max" : `${value}×`);
  const power = powers(run);
  const typedDemand = powerField(byId("demand"), power);
  let shown = {};

  byId("replay-controls").hidden = run.mode === "site";
  method.replaceChildren(...run.methods.map((name) => html("option", { value: name }, name)));
  byId("demand-form").onsubmit = async (event) => {
    event.preventDefault();
    const demand = typedDemand();
    if (!demand) return;
    const nowMw = shown.demand_mw ?? shown.generation_mw;
    const question = `Change the demand from ${power.text(nowMw)} to ${power.text(demand.mw)}?`;
    const beyond = demand.mw > run.capacity_mw ? ` The whole fleet gives ${power.text(run.capacity_mw)}.` : "";
    if (power.isLarge(demand.mw - nowMw) && !(await confirmed(question + beyond))) return;
    send("set_demand", { demand_mw: demand.text });
  };
  byId("release").onclick = () => {
    byId("demand-form").reset();
    send("set_demand", { demand_mw: null });
  };
  byId("redispatch").onclick = () => send("redispatch");
  pause.onclick = () => send("pause", { paused: !shown.paused });
  method.onchange = () => {
    send("set_method", { method: method.value });
    method.value = shown.method;
  };
  speed.onchange = () => {
    send("set_speed", { speed: speed.value === "max" ? null : Number(speed.value) });
    speed.value = shown.speed ?? "max";
  };

  return ({ fleet }) => {
    if (!fleet) return;
    if (fleet.method !== shown.method) method.value = fleet.method;
    if (fleet.speed !== shown.speed) {
      const speeds = [...new Set([...SPEEDS, fleet.speed ?? 1])].sort((a, b) => a - b);
      speed.replaceChildren(...[...speeds, null].map(speedOption));
      speed.value = fleet.speed ?? "max";
    }
    setText(pause, fleet.paused ? "Resume" : "Pause");
    shown = fleet;
  };
}
