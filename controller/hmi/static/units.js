// Every unit on its range. A small fleet also has each one's state and figures in columns.

import { byId, html, setClass, setText } from "./dom.js";
import { powers } from "./power.js";
import { condition, decimalsFor, heldBy, percent } from "./words.js";

const MOST_IN_COLUMNS = 14;
const CROWD = 60;

function percentOf({ p_min, p_max }, mw) {
  if (p_max === p_min) return mw >= p_max ? 100 : 0;
  return 100 * Math.min(Math.max((mw - p_min) / (p_max - p_min), 0), 1);
}

export const unitDecimals = ({ p_min, p_max }, power) =>
  decimalsFor(Math.max(power.scaled(Math.max(Math.abs(p_min), Math.abs(p_max))), 0.1), 4);

const longest = (texts) => texts.reduce((most, text) => Math.max(most, text.length), 0);

/** What its state does not say. */
function remarks(view, power) {
  if (!view) return [];
  return [
    view.ceiling_mw != null && `ceiling ${power.number(view.ceiling_mw)}`,
    view.floor_mw != null && `floor ${power.number(view.floor_mw)}`,
    view.soc != null && `${percent(view.soc)}% charged`,
    view.available_mw != null && `${power.number(view.available_mw)} available`,
    view.fuel != null && `fuel ${view.fuel}`,
  ].filter(Boolean);
}

function drawRow(unit, choose) {
  const marks = ["output", "setpoint", "over", "under"].map((name) => html("i", { class: name }));
  const cells = ["state", "target", "register", "mw"].map((name) => html("span", { class: name }));
  const [[output, setpoint, over, under], [state, target, register, mw]] = [marks, cells];
  const zones = unit.zones.map(([from, to]) => {
    const zone = html("i", { class: "zone" });
    zone.style.left = `${percentOf(unit, from)}%`;
    zone.style.right = `${100 - percentOf(unit, to)}%`;
    return zone;
  });
  const range = html("span", { class: "range" }, output, ...zones, over, under, setpoint);
  const name = html("span", { class: "id" }, unit.id);
  const row = html("button", { "data-unit": unit.id, title: unit.id }, name, state, range, target, register, mw);
  row.onclick = () => {
    choose(unit.id);
    byId("unit-panel").scrollIntoView({ block: "nearest" });
  };
  return { unit, row, output, setpoint, over, under, state, target, register, mw };
}

export function unitList(run, choose) {
  const [list, panel, power] = [byId("units"), byId("units-panel"), powers(run)];
  const rows = run.units.map((unit) => drawRow(unit, choose));
  const many = rows.length > MOST_IN_COLUMNS;
  const fewest = rows.reduce((least, { unit }) => Math.min(least, unitDecimals(unit, power)), 4);
  const decimals = many ? fewest : Math.max(fewest, 1);
  setClass(panel, "panel", many && "many", rows.length > CROWD && "crowded", rows.length > 6 && "tight");
  panel.style.setProperty("--id-width", `${Math.min(longest(run.units.map((u) => u.id)), many ? 9 : 14) + 1}ch`);
  list.replaceChildren();
  for (const { row } of rows) list.append(row);

  return (shown, changed) => {
    const { views, chosen } = shown;
    if (!changed.has("fleet")) return;
    for (const { unit, row, output, setpoint, over, under, state, target, register, mw } of rows) {
      const view = views.get(unit.id);
      const { word, sign, tone, usual } = condition(view);
      const [held, brief] = [heldBy(view, run, shown), usual ? "" : word.replace(/ of service| a zone/, "")];
      const words = many ? [brief] : [word, ...(held ? [held] : []), ...remarks(view, power)];
      row.title = held ? `${unit.id}: ${held}` : unit.id;
      setClass(row, "unit", tone, !usual && "unusual", unit.id === chosen && "chosen");
      setText(state, `${tone === "by-hand" ? "" : sign} ${words.join(" · ")}`.trim());
      setText(mw, power.number(view?.measured_mw, decimals));
      if (!many) {
        setText(target, power.number(view?.setpoint_mw, decimals));
        setText(register, power.number(view?.register_mw, decimals));
      }
      // A battery's bar grows either way from zero.
      const ends = [Math.max(unit.p_min, Math.min(0, unit.p_max)), view?.measured_mw ?? 0].map((at) => percentOf(unit, at));
      output.style.left = `${Math.min(...ends)}%`;
      output.style.right = `${100 - Math.max(...ends)}%`;
      setpoint.style.left = `${view ? percentOf(unit, view.setpoint_mw) : 0}%`;
      const most = Math.min(view?.ceiling_mw ?? Infinity, view?.available_mw ?? Infinity);
      over.style.left = `${percentOf(unit, most)}%`;
      under.style.width = `${view?.floor_mw == null ? 0 : percentOf(unit, view.floor_mw)}%`;
    }
  };
}
