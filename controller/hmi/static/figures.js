// The key figures. The first few that apply to the fleet are at the top of the page, and the rest lower down.

import { drawChart } from "./chart.js";
import { byId, html, setClass, setText, svg } from "./dom.js";
import { powers } from "./power.js";
import { count, figure, percent, significant, span, timeline } from "./words.js";

const AT_THE_TOP = 6;

/** The share of the demand within which the controller, too, counts the bus as balanced. */
const BALANCED_SHARE = 0.02;

function imbalance({ fleet, dispatch }, power) {
  const mw = fleet?.imbalance_mw;
  if (mw == null) return { value: "–" };
  // A dispatch that cannot balance is shown by how much it misses, however little that is.
  const misses = dispatch?.status === "infeasible";
  const abnormal = Math.abs(mw) > Math.max(BALANCED_SHARE * Math.abs(fleet.demand_mw), 1e-5) || (misses && Math.abs(mw) > 1e-9);
  const note = abnormal ? (mw < 0 ? "▼ short" : "▲ over") : misses ? "" : "balanced";
  return { value: misses ? power.unrounded(mw) : power.number(mw, 2), note, abnormal };
}

function reserve({ fleet }, power) {
  if (fleet?.reserve_needed_mw == null) return null;
  const abnormal = fleet.reserve_mw !== null && fleet.reserve_mw < fleet.reserve_needed_mw - 1e-3 * Math.abs(fleet.demand_mw);
  const note = `${abnormal ? "▼ " : ""}needs ${power.number(fleet.reserve_needed_mw)}`;
  return { value: power.number(fleet.reserve_mw), note, abnormal };
}

function charge({ fleet }, power) {
  const batteries = fleet?.units.filter(({ soc }) => soc !== null) ?? [];
  if (!batteries.length) return null;
  const [low, high] = [Math.min, Math.max].map((pick) => percent(pick(...batteries.map(({ soc }) => soc))));
  const mw = batteries.reduce((sum, view) => sum + view.measured_mw, 0);
  const note = power.number(mw) === power.number(0) ? "idle" : mw < 0 ? "charging" : "discharging";
  return { value: low === high ? low : `${low}–${high}`, note };
}

function nextSwitch(state, _power, run) {
  const { plan, fleet } = state;
  if (!plan || !fleet) return null;
  const next = plan.switches.find(({ at_s }) => at_s > fleet.at_s);
  if (!next) return { value: "None", note: "in this plan" };
  const { label, ahead } = timeline(run);
  const note = `at ${label(ahead(next.at_s, state)).slice(0, -3)}, in ${span(next.at_s - fleet.at_s)}`;
  return { value: `${next.running ? "Start" : "Stop"} ${next.unit}`, note };
}

function gapNote({ gap, cost }) {
  if (gap === null) return "no bound";
  const share = (100 * gap) / Math.max(Math.abs(cost), 1);
  return share < 0.0001 ? "< 0.0001%" : `${significant(share, 2)}%`;
}

/**
 * `read` gives what a tile shows, or null if it does not apply. Its trend is its key in the series `from`,
 * drawn over a range of `flat` at the least.
 */
function specifications({ unit, perMw, scaled }, { capacity_mw: capacityMw }) {
  const measured = { unit, from: "balance", flat: capacityMw / 50 };
  const dispatched = (text, note) => ({
    from: "trend",
    read: ({ dispatch }) => (dispatch ? { value: text(dispatch), note: note?.(dispatch) } : { value: "–" }),
  });
  const demand = ({ fleet }) => ({
    value: significant(scaled(fleet?.demand_mw), 5),
    note: fleet && `generating ${significant(scaled(fleet.generation_mw), 5)}`,
  });
  const price = (dispatch) => significant(dispatch.price === null ? null : dispatch.price / perMw, 4);
  const took = dispatched(({ seconds }) => figure(1000 * seconds, 0), ({ rounds }) => count(rounds, "round"));
  return [
    { key: "imbalance_mw", title: "Measured imbalance", ...measured, read: imbalance },
    { key: "demand_mw", title: "Demand", ...measured, read: demand },
    { key: "reserve_mw", title: "Reserve", ...measured, read: reserve },
    { key: "charge", title: "Charge", unit: "%", from: "balance", flat: 0.1, read: charge },
    { key: "next_switch", title: "Next start or stop", unit: "", read: nextSwitch },
    { key: "cost", title: "Cost", unit: "$/h", flat: 0.01, ...dispatched(({ cost }) => significant(cost, 5)) },
    { key: "gap", title: "Proven gap", unit: "$/h", flat: 1, ...dispatched(({ gap }) => figure(gap, 2), gapNote) },
    { key: "price", title: "Price", unit: `$/${unit}h`, flat: 0.01, ...dispatched(price) },
    { key: "seconds", title: "Dispatch time", unit: "ms", flat: 0.05, ...took },
  ];
}

export function keyFigures(run) {
  const [when, power] = [timeline(run).of, powers(run)];
  const tiles = specifications(power, run).map((spec) => {
    const [value, note] = [html("output", { id: spec.key, "aria-live": "off" }), html("small", { class: "note" })];
    const trend = spec.from && svg("svg");
    const parts = [html("h2", {}, spec.title), html("p", {}, value, " ", html("small", {}, spec.unit))];
    return { ...spec, tile: html("div", {}, ...parts, html("footer", {}, note, trend ?? "")), value, note, trend };
  });
  let placed = "";

  return (state, changed) => {
    const shown = tiles.map((tile) => [tile, tile.read(state, power, run)]).filter(([, read]) => read);
    const keys = shown.map(([{ key }]) => key).join();
    const moved = keys !== placed;
    if (moved) {
      placed = keys;
      const nodes = shown.map(([{ tile }]) => tile);
      byId("figures").replaceChildren(...nodes.slice(0, AT_THE_TOP));
      byId("more-figures").replaceChildren(...nodes.slice(AT_THE_TOP));
    }
    for (const [{ tile, value, note }, read] of shown) {
      setText(value, read.value);
      setText(note, read.note ?? "");
      setClass(tile, "panel figure", read.abnormal && "abnormal");
    }
    for (const [{ key, from, trend, flat }] of shown) {
      if (!from || !(moved || changed.has(from))) continue;
      const points = state[from].map((point) => [when(point), point[key]]);
      drawChart(trend, [{ points, stepped: true }], { bare: true, dot: points.at(-1), leastSpan: flat });
    }
  };
}
