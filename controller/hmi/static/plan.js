// The plan ahead, beside what has happened: the outputs by kind, the charge, and which generators run.

import { drawChart } from "./chart.js";
import { byId, setText, svg } from "./dom.js";
import { powers } from "./power.js";
import { count, timeline } from "./words.js";

const KINDS = ["generators", "batteries", "variable"];

/** How far back the chart goes, as a share of how far the plan goes ahead. */
const BEHIND = 0.5;
const GUTTER = 52;
const ROW_HEIGHT = 13;
const REDRAW_MS = 1000;

/** The past, and then the plan's steps from now on, each as a point that stands until the next. */
function story({ past, plan, fleet }, fromS, endS) {
  const ahead = [];
  plan.demand_mw.forEach((demand_mw, step) => {
    const beginS = plan.starts_at_s + step * plan.step_s;
    if (beginS + plan.step_s <= fleet.at_s) return;
    const running = plan.running.filter(([, states]) => states[step]).map(([unit]) => unit);
    const totals = Object.fromEntries(KINDS.map((kind) => [`${kind}_mw`, plan[`${kind}_mw`][step]]));
    ahead.push({ at_s: Math.max(beginS, fleet.at_s), demand_mw, running, ...totals });
  });
  const first = Math.max(past.findLastIndex(({ at_s }) => at_s <= fromS), 0);
  const behind = past.slice(first).map((point) => ({ ...point, at_s: Math.max(point.at_s, fromS) }));
  const points = [...behind, ...ahead];
  return points.length ? [...points, { ...points.at(-1), at_s: endS }] : [];
}

/** Each kind is filled from zero to the top of its place in the stack, so the highest is drawn first. */
function stack(points, x, power) {
  const layers = [Math.max, Math.min].flatMap((side) =>
    KINDS.map((kind, index) => {
      const top = (point) => KINDS.slice(0, index + 1).reduce((sum, below) => sum + side(point[`${below}_mw`], 0), 0);
      return { name: `area ${kind}`, filled: true, points: points.map((p) => [x(p.at_s), power.scaled(top(p))]) };
    }).reverse(),
  );
  const load = { name: "load", points: points.map((p) => [x(p.at_s), power.scaled(p.demand_mw)]) };
  return [...layers, load].map((series) => ({ ...series, stepped: true }));
}

function charges({ past, plan, fleet, views }, x, fromS) {
  return plan.soc.map(([unit, planned]) => {
    // A replay reports a charge only now and then, and repeating the last one would draw stairs.
    const isNews = (point, i) => !point.batteries_mw || new Map(point.soc).get(unit) !== new Map(past[i - 1]?.soc).get(unit);
    const behind = past.filter((point, i) => point.at_s >= fromS && isNews(point, i)).map(({ at_s, soc }) => [at_s, new Map(soc).get(unit)]);
    const ahead = planned.map((soc, step) => [plan.starts_at_s + (step + 1) * plan.step_s, soc]);
    const points = [...behind, [fleet.at_s, views.get(unit)?.soc], ...ahead.filter(([at_s]) => at_s > fleet.at_s)];
    return { name: "charge", points: points.map(([at_s, soc]) => [x(at_s), soc == null ? null : 100 * soc]) };
  });
}

function drawRunning(element, units, points, across, nowS) {
  element.style.height = `${units.length * ROW_HEIGHT}px`;
  const rows = units.flatMap((unit, row) => {
    const spells = (keep) =>
      points.slice(1).map((end, i) => (keep(points[i]) && points[i].running.includes(unit) ? `M${across(points[i].at_s)} 0H${across(end.at_s)}` : ""));
    const place = { transform: `translate(0 ${(row + 0.5) * ROW_HEIGHT})` };
    return [
      svg("text", { ...place, x: GUTTER - 5, y: 3.5, "text-anchor": "end" }, unit.length > 7 ? `…${unit.slice(-6)}` : unit),
      svg("path", { ...place, class: "grid", d: `M${GUTTER} 0H${across(points.at(-1).at_s)}` }),
      svg("path", { ...place, class: "spell", d: spells(({ at_s }) => at_s < nowS).join("") }),
      svg("path", { ...place, class: "spell planned", d: spells(({ at_s }) => at_s >= nowS).join("") }),
    ];
  });
  element.replaceChildren(...rows);
}

export function planAhead(run) {
  const [{ label, ahead }, power] = [timeline(run), powers(run)];
  let drawnAt = -Infinity;

  return (state, changed) => {
    const { plan, fleet, past } = state;
    byId("plan-panel").hidden = !plan;
    byId("room").classList.toggle("planned", Boolean(plan));
    if (!plan || !fleet) return;
    if (!changed.has("plan") && !changed.has("past") && performance.now() < drawnAt + REDRAW_MS) return;
    drawnAt = performance.now();

    const x = (atS) => ahead(atS, state);
    const horizonS = plan.demand_mw.length * plan.step_s;
    const endS = Math.max(plan.starts_at_s + horizonS, fleet.at_s);
    const fromS = Math.max(fleet.at_s - BEHIND * horizonS, past[0]?.at_s ?? fleet.at_s);
    const made = `${count(plan.demand_mw.length, "step")}, made at ${label(x(plan.at_s)).slice(0, -3)}`;
    setText(byId("plan-summary"), `${power.unit} · ${made} · forecast: ${plan.forecast}`);
    const trouble = endS <= fleet.at_s ? "This plan has run out." : plan.status === "short" ? plan.reason : null;
    setText(byId("plan-trouble"), trouble ? `! ${trouble}` : "");
    byId("plan-trouble").hidden = !trouble;
    byId("plan-charge").toggleAttribute("hidden", plan.soc.length === 0);

    const points = story(state, fromS, endS);
    if (!points.length) return;
    const axes = { clock: label, xs: [x(fromS), x(endS)], gutter: GUTTER, now: x(fleet.at_s) };
    const { width } = byId("plan").getBoundingClientRect();
    const across = (atS) => (GUTTER + ((atS - fromS) / (endS - fromS || 1)) * (width - 8 - GUTTER)).toFixed(1);
    drawRunning(byId("plan-running"), plan.running.map(([unit]) => unit), points, across, fleet.at_s);
    drawChart(byId("plan"), stack(points, x, power), axes);
    drawChart(byId("plan-charge"), charges(state, x, fromS), { ...axes, ys: [0, 100], suffix: "%", timeless: true });
  };
}
