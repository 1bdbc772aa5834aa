// The key figures, the balance trend and the convergence of a drgf dispatch.

import { drawChart } from "./chart.js";
import { byId, html, setClass, setText, svg } from "./dom.js";
import { count, figure, significant, timeline } from "./words.js";

const BALANCE_MW = 0.01;

function imbalanceNote({ imbalance_mw }) {
  if (Math.abs(imbalance_mw) <= BALANCE_MW) return "balanced";
  return imbalance_mw < 0 ? "▼ short" : "▲ over";
}

function gapNote({ gap, cost }) {
  if (gap === null) return "no bound";
  const percent = (100 * gap) / Math.max(Math.abs(cost), 1);
  return percent < 0.0001 ? "< 0.0001%" : `${significant(percent, 2)}%`;
}

// `flat` is the least range that a trend is drawn over.
const FIGURES = [
  { key: "demand_mw", title: "Demand", unit: "MW", text: (mw) => significant(mw, 5), flat: 0.01 },
  { key: "imbalance_mw", title: "Imbalance", unit: "MW", text: (mw) => figure(mw, 2), note: imbalanceNote, flat: 0.1 },
  { key: "cost", title: "Cost", unit: "$/h", text: (cost) => significant(cost, 5), flat: 0.01 },
  { key: "gap", title: "Proven gap", unit: "$/h", text: (gap) => figure(gap, 2), note: gapNote, flat: 1 },
  { key: "price", title: "Price", unit: "$/MWh", text: (price) => significant(price, 4), flat: 0.01 },
  {
    key: "seconds",
    title: "Dispatch time",
    unit: "ms",
    text: (seconds) => figure(seconds == null ? null : 1000 * seconds, 0),
    note: ({ rounds }) => count(rounds, "round"),
    flat: 0.05,
  },
];

export function keyFigures(run) {
  const when = timeline(run).of;
  const tiles = FIGURES.map((spec) => {
    const [value, note, trend] = [html("output", { id: spec.key, "aria-live": "off" }), html("small"), svg("svg")];
    const parts = [html("h2", {}, spec.title, note), html("p", {}, value, " ", html("small", {}, spec.unit)), trend];
    return { ...spec, tile: html("div", {}, ...parts), value, noteNode: note, trend };
  });
  byId("figures").replaceChildren(...tiles.map(({ tile }) => tile));

  return ({ dispatch, fleet, trend: history }, changed) => {
    for (const { key, text, note, tile, value, noteNode } of tiles) {
      const live = key === "demand_mw" && fleet;
      setText(value, text((live ? fleet : dispatch)?.[key]));
      if (live) setText(noteNode, `generating ${significant(fleet.generation_mw, 5)}`);
      else setText(noteNode, dispatch && note ? note(dispatch) : "");
      setClass(tile, "panel figure", key === "imbalance_mw" && Math.abs(dispatch?.[key]) > BALANCE_MW && "abnormal");
    }
    if (!changed.has("trend")) return;
    for (const { key, trend, flat } of tiles) {
      const points = history.map((point) => [when(point), point[key]]);
      drawChart(trend, [{ points, stepped: true }], { bare: true, dot: points.at(-1), leastSpan: flat });
    }
  };
}

export function balanceTrend(run) {
  const { of: when, label: clock } = timeline(run);
  return ({ balance }, changed) => {
    if (!changed.has("balance")) return;
    const trace = (name) => ({ name, stepped: true, points: balance.map((p) => [when(p), p[`${name}_mw`]]) });
    const leastSpan = Math.max(0.02 * Math.abs(balance.at(-1)?.demand_mw ?? 0), 0.01);
    drawChart(byId("balance"), [trace("delivered"), trace("demand")], { clock, leastSpan });
  };
}

export function convergence() {
  return ({ rounds, dispatch, fleet }, changed) => {
    const shown = rounds.length > 0 && (dispatch?.method !== "exact" || fleet?.method !== "exact");
    const appeared = shown && byId("rounds").hidden;
    byId("rounds").hidden = !shown;
    byId("no-rounds").hidden = shown;
    const last = Math.max(0, ...rounds.map(({ points }) => points.at(-1)[0]));
    setText(byId("rounds-summary"), shown ? `round ${figure(last, 0)}, ${count(rounds.length, "unit")} sampled` : "");
    const took = dispatch && `${count(dispatch.rounds, "round")} and ${count(dispatch.messages, "message")}`;
    const hint = "A drgf dispatch is drawn here, round by round.";
    setText(byId("no-rounds"), took ? `The last dispatch took ${took}.\n${hint}` : hint);
    if (!shown || !(appeared || changed.has("rounds"))) return;
    for (const [id, column] of [["rounds-price", 1], ["rounds-imbalance", 2]]) {
      const traces = rounds.map(({ points }) => ({ name: "estimate", points: points.map((p) => [p[0], p[column]]) }));
      drawChart(byId(id), traces, { leastSpan: 0.01 });
    }
  };
}
