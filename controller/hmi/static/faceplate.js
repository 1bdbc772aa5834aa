// The faceplate of the unit that is chosen: its figures, its mode, its cost curve and its links.

import { drawChart } from "./chart.js";
import { confirmed, send } from "./controls.js";
import { byId, html, setClass, setText } from "./dom.js";
import { request } from "./feed.js";
import { powerField, powers } from "./power.js";
import { unitDecimals } from "./units.js";
import { condition, heldBy, linkKey, percent, significant } from "./words.js";

const DEAD_NODE = "Its node is not heard. Manual states what the plant gives, and Out of service that it gives nothing.";

function describe(unit, view, power, channels) {
  const shown = (mw) => (mw == null ? null : power.number(mw, unitDecimals(unit, power)));
  const formats = { MW: shown, ratio: (share) => `${percent(share)}%` };
  const told = ({ name, label, unit }) => {
    const format = formats[unit] ?? ((value) => `${significant(value, 4)} ${unit}`);
    return [label, view?.[name] == null ? null : format(view[name])];
  };
  const facts = [
    ["Target", shown(view?.setpoint_mw) ?? "–"],
    [view?.online ? "Measured" : "Taken to give", shown(view?.measured_mw) ?? "–"],
    [`Range, ${power.unit}`, `${shown(unit.p_min)} to ${shown(unit.p_max)}`],
    ...channels.map(told),
    ["Fuel", view?.fuel],
  ];
  return facts
    .filter(([, value]) => value != null)
    .map(([name, value]) => html("div", {}, html("dt", {}, name), html("dd", {}, value)));
}

function pointOn(curve, mw) {
  const after = curve.findIndex(([x]) => x >= mw - 1e-6);
  if (after < 0 || mw < curve[0][0] - 1e-6) return null;
  const [[x0, y0], [x1, y1]] = [curve[Math.max(after - 1, 0)], curve[after]];
  return [mw, x1 > x0 ? y0 + ((y1 - y0) * (mw - x0)) / (x1 - x0) : y1];
}

/** Returns a function that points the mode buttons at a unit. The one that is pressed is the one reported. */
function modeControls(power) {
  const [form, input] = [byId("mode-form"), byId("manual")];
  const typed = powerField(input, power);

  return (id, view) => {
    const gives = view ? `It ${view.online ? "gives" : "is taken to give"} ${power.text(view.measured_mw)} now.` : "";
    const order = async (mode, question, mw = null) => {
      if (question && !(await confirmed(`${question} ${gives}`))) return;
      if (await send("set_mode", { unit: id, mode, mw })) form.reset();
    };
    const questions = { local: `Stop controlling ${id}, and leave it to its own panel?`, out: `Take ${id} out of service?` };
    for (const button of form.querySelectorAll("[data-mode]")) {
      const { mode } = button.dataset;
      button.setAttribute("aria-pressed", mode === (view?.mode ?? "auto"));
      if (mode !== "manual") button.onclick = () => order(mode, questions[mode]);
    }
    form.onsubmit = (event) => {
      event.preventDefault();
      if (view?.online && !input.value.trim()) return order("manual");
      const held = typed();
      if (!held) return;
      const question = view?.online ? `Hold ${id} at ${power.text(held.mw)}?` : `State that ${id} gives ${power.text(held.mw)}?`;
      order("manual", power.isLarge(held.mw - view?.measured_mw) && question, held.text);
    };
    setText(byId("mode-hint"), view?.online ? "" : DEAD_NODE);
    byId("mode-hint").hidden = Boolean(view?.online);
  };
}

export function faceplate(run, choose) {
  const [replay, power] = [run.mode !== "site", powers(run)];
  const showModes = modeControls(power);
  let [unit, curve, links] = [null, [], []];

  async function loadCurve({ id }) {
    const points = await request(`api/curve?unit=${encodeURIComponent(id)}`)
      .then(async (response) => (await response.json()).points)
      .catch(() => null); // The page already says that the connection is lost.
    if (unit.id !== id || !points) return;
    curve = points;
    choose(id);
  }

  function show(id, reachable) {
    [unit, curve] = [run.units.find((u) => u.id === id), []];
    byId("mode-form").reset();
    const others = run.links.filter((link) => link.includes(id)).map(([a, b]) => (a === id ? b : a));
    links = others.map((other) => [other, html("button", replay ? { "data-control": "" } : {})]);
    byId("links").replaceChildren(...links.map(([, button]) => button));
    if (run.has_curves && reachable) loadCurve(unit);
  }

  byId("trip").hidden = !replay;
  byId("curve-figure").hidden = !run.has_curves;
  byId("no-curve").hidden = run.has_curves;
  setText(byId("curve-caption"), `Cost, $/h, against ${power.unit}`);

  return (shown, changed) => {
    const { views, linksDown, chosen, connected } = shown;
    if (!changed.has("fleet")) return;
    if (unit?.id !== chosen) show(chosen, connected);
    const view = views.get(chosen);
    const [{ word, tone }, tripped] = [condition(view), view?.state ? view.state === "tripped" : view?.plant === "tripped"];
    setText(byId("unit-name"), `Unit ${chosen}: ${[word, heldBy(view, run, shown)].filter(Boolean).join(", ")}`);
    setClass(byId("unit-name"), tone);
    byId("unit-facts").replaceChildren(...describe(unit, view, power, run.channels));
    showModes(chosen, view);
    setText(byId("trip"), tripped ? "Return unit" : "Trip unit");
    byId("trip").onclick = () => send("set_unit", { unit: chosen, running: tripped });
    for (const [other, button] of links) {
      const down = linksDown.has(linkKey(chosen, other));
      setClass(button, down && "fault");
      setText(button, replay ? `${down ? "Restore" : "Cut"} ${other}` : `${other}${down ? ": link down" : ""}`);
      button.title = `The link between ${chosen} and ${other}`;
      button.onclick = () => (replay ? send("set_link", { a: chosen, b: other, up: down }) : choose(other));
    }
    const inUnit = ([mw, cost]) => [power.scaled(mw), cost];
    const dot = view && !tripped && curve.length ? pointOn(curve, view.setpoint_mw) : null;
    const bands = unit.zones.map((zone) => zone.map(power.scaled));
    drawChart(byId("curve"), [{ points: curve.map(inUnit) }], { bands, dot: dot && inUnit(dot), leastSpan: 0.01 });
  };
}
