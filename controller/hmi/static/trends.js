// The balance trend, and the convergence of a drgf dispatch.

import { drawChart } from "./chart.js";
import { byId, setText } from "./dom.js";
import { powers } from "./power.js";
import { count, figure, timeline } from "./words.js";

export function balanceTrend(run) {
  const { of: when, label: clock } = timeline(run);
  const { scaled } = powers(run);
  return ({ balance }, changed) => {
    if (!changed.has("balance")) return;
    const trace = (name) => ({ name, stepped: true, points: balance.map((p) => [when(p), scaled(p[`${name}_mw`])]) });
    const leastSpan = Math.max(0.02 * Math.abs(scaled(balance.at(-1)?.demand_mw ?? 0)), 0.01);
    drawChart(byId("balance"), [trace("delivered"), trace("demand")], { clock, leastSpan });
  };
}

export function convergence(run) {
  const { perMw } = powers(run);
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
    for (const [id, column, scale] of [["rounds-price", 1, 1 / perMw], ["rounds-imbalance", 2, perMw]]) {
      const traces = rounds.map(({ points }) => ({ name: "estimate", points: points.map((p) => [p[0], scale * p[column]]) }));
      drawChart(byId(id), traces, { leastSpan: 0.01 * Math.min(scale, 1) });
    }
  };
}
