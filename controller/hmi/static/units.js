// Every unit on its range, and the faceplate of the one that is chosen.

import { drawChart } from "./chart.js";
import { send } from "./controls.js";
import { byId, html, setClass, setText } from "./dom.js";
import { request } from "./feed.js";
import { condition, decimalsFor, figure, linkKey } from "./words.js";

function percentOf({ p_min, p_max }, mw) {
  if (p_max === p_min) return mw >= p_max ? 100 : 0;
  return 100 * Math.min(Math.max((mw - p_min) / (p_max - p_min), 0), 1);
}

const decimalsOf = ({ p_min, p_max }) => decimalsFor(Math.max(Math.abs(p_min), Math.abs(p_max), 0.1), 4);

const longest = (texts) => texts.reduce((most, text) => Math.max(most, text?.length ?? 0), 0);

function drawRow(unit, choose) {
  const [output, setpoint, state] = ["output", "setpoint", "state"].map((name) => html("i", { class: name }));
  const zones = unit.zones.map(([from, to]) => {
    const zone = html("i", { class: "zone" });
    zone.style.left = `${percentOf(unit, from)}%`;
    zone.style.right = `${100 - percentOf(unit, to)}%`;
    return zone;
  });
  const [mw, fuel] = [html("span", { class: "mw" }), html("span", { class: "fuel" })];
  const range = html("span", { class: "range" }, output, ...zones, setpoint, state);
  const name = html("span", { class: "id" }, unit.id);
  const row = html("button", { "data-unit": unit.id, title: unit.id }, name, range, mw, fuel);
  row.onclick = () => {
    choose(unit.id);
    byId("unit-panel").scrollIntoView({ block: "nearest" });
  };
  return { unit, row, output, setpoint, state, mw, fuel };
}

export function unitList(run, choose) {
  const list = byId("units");
  const rows = run.units.map((unit) => drawRow(unit, choose));
  const many = rows.length > 16;
  const decimals = rows.reduce((least, { unit }) => Math.min(least, decimalsOf(unit)), 4);
  setClass(list, many && "many", rows.length > 60 && "crowded");
  list.style.setProperty("--id-width", `${Math.min(longest(run.units.map((u) => u.id)), many ? 9 : 18) + 1}ch`);
  list.replaceChildren();
  for (const { row } of rows) list.append(row);

  const fuelNote = (view) => (view?.fuel == null ? "" : many ? view.fuel : `fuel ${view.fuel}`);

  return ({ views, chosen }, changed) => {
    if (!changed.has("fleet")) return;
    // Where a crowd all burns the same, the faceplate says so and the bars get the room.
    const notes = new Set([...views.values()].map(fuelNote).filter(Boolean));
    const noted = notes.size > (many ? 1 : 0);
    list.style.setProperty("--note-width", `${noted ? Math.min(longest([...notes]), many ? 5 : 14) : 0}ch`);
    for (const { unit, row, output, setpoint, state, mw, fuel } of rows) {
      const view = views.get(unit.id);
      const { word, sign, tone } = condition(view);
      setClass(row, "unit", tone, unit.id === chosen && "chosen");
      setText(state, sign && `${sign} ${word}`);
      setText(mw, figure(view?.measured_mw, decimals));
      setText(fuel, noted ? fuelNote(view) : "");
      output.style.width = `${view ? percentOf(unit, view.measured_mw) : 0}%`;
      setpoint.style.left = `${view ? percentOf(unit, view.setpoint_mw) : 0}%`;
    }
  };
}

function describe(unit, view) {
  const mw = (value) => figure(value, decimalsOf(unit));
  const facts = [
    ["Setpoint", mw(view?.setpoint_mw)],
    [view?.online ? "Measured" : "Last measured", mw(view?.measured_mw)],
    ["Range, MW", `${mw(unit.p_min)} to ${mw(unit.p_max)}`],
    ["Fuel", view?.fuel ?? "–"],
  ];
  return facts.map(([name, value]) => html("div", {}, html("dt", {}, name), html("dd", {}, value)));
}

function pointOn(curve, mw) {
  const after = curve.findIndex(([x]) => x >= mw - 1e-6);
  if (after < 0 || mw < curve[0][0] - 1e-6) return null;
  const [[x0, y0], [x1, y1]] = [curve[Math.max(after - 1, 0)], curve[after]];
  return [mw, x1 > x0 ? y0 + ((y1 - y0) * (mw - x0)) / (x1 - x0) : y1];
}

export function faceplate(run, choose) {
  const replay = run.mode !== "site";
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
    const others = run.links.filter((link) => link.includes(id)).map(([a, b]) => (a === id ? b : a));
    links = others.map((other) => [other, html("button", replay ? { "data-control": "" } : {})]);
    byId("links").replaceChildren(...links.map(([, button]) => button));
    if (run.has_curves && reachable) loadCurve(unit);
  }

  byId("trip").hidden = !replay;
  byId("curve-figure").hidden = !run.has_curves;
  byId("no-curve").hidden = run.has_curves;

  return ({ views, linksDown, chosen, connected }, changed) => {
    if (!changed.has("fleet")) return;
    if (unit?.id !== chosen) show(chosen, connected);
    const view = views.get(chosen);
    const [{ word, tone }, tripped] = [condition(view), view?.plant === "tripped"];
    setText(byId("unit-name"), `Unit ${chosen}: ${word}`);
    setClass(byId("unit-name"), tone);
    byId("unit-facts").replaceChildren(...describe(unit, view));
    setText(byId("trip"), tripped ? "Return unit" : "Trip unit");
    byId("trip").onclick = () => send("set_unit", { unit: chosen, running: tripped });
    for (const [other, button] of links) {
      const down = linksDown.has(linkKey(chosen, other));
      setClass(button, down && "fault");
      setText(button, replay ? `${down ? "Restore" : "Cut"} ${other}` : `${other}${down ? ": link down" : ""}`);
      button.title = `The link between ${chosen} and ${other}`;
      button.onclick = () => (replay ? send("set_link", { a: chosen, b: other, up: down }) : choose(other));
    }
    const dot = view && !tripped && curve.length ? pointOn(curve, view.setpoint_mw) : null;
    drawChart(byId("curve"), [{ points: curve }], { bands: unit.zones, dot, leastSpan: 0.01 });
  };
}
