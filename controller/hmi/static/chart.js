// Line charts in SVG, drawn at the element's size in pixels.

import { svg } from "./dom.js";
import { figure } from "./words.js";

const TIME_STEPS = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200, 86400];

function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return [1, 2, 5, 10].find((m) => m * power >= least) * power;
}

function ticks([low, high], most, clock) {
  const least = (high - low) / Math.max(most, 1);
  const step = clock ? (TIME_STEPS.find((s) => s >= least) ?? Math.ceil(least / 86400) * 86400) : roundStep(least);
  const decimals = Math.min(Math.max(-Math.floor(Math.log10(step)), 0), 8);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, i) => {
    const value = (first + i) * step;
    return [value, clock ? clock(value).slice(0, step >= 60 ? -3 : undefined) : figure(value, decimals)];
  });
}

/** The range of the values, widened to `leastSpan` so that rounding noise is not drawn as movement. */
function extent(values, leastSpan, margin) {
  const [low, high] = [Math.min(...values), Math.max(...values)];
  const span = Math.max(high - low, leastSpan, Math.abs(high) * 1e-9, 1e-6);
  const pad = (span - (high - low)) / 2 + span * margin;
  return [low - pad, high + pad];
}

function path(points, x, y, stepped) {
  let drawing = false;
  const moves = points.map(([px, py]) => {
    const [was, across] = [drawing, x(px).toFixed(1)];
    drawing = py != null;
    if (!drawing) return was && stepped ? `H${across}` : "";
    const up = y(py).toFixed(1);
    return !was ? `M${across} ${up}` : stepped ? `H${across}V${up}` : `L${across} ${up}`;
  });
  return moves.join("");
}

/**
 * Each series is {points: [[x, y or null], ...], name: its CSS class, stepped, filled down to zero}.
 * `clock` labels x as time, `bands` shades ranges of x, `dot` marks a point, and `bare` leaves the axes out.
 * Charts that lie one above another share `xs` and `gutter`, and all but one are `timeless`. `now` parts the
 * past from the plan.
 */
export function drawChart(element, series, options = {}) {
  const { clock, bands = [], dot, bare, leastSpan = 0, gutter, now, suffix = "", timeless } = options;
  const { width, height } = element.getBoundingClientRect();
  const known = series.flatMap((s) => s.points).filter(([, y]) => y != null);
  if (!known.length || !width || !height) return element.replaceChildren();

  const xs = options.xs?.slice() ?? extent(known.map(([x]) => x), 0, 0);
  if (xs[1] - xs[0] < 1e-5 || (clock && xs[1] - xs[0] < 10)) [xs[0], xs[1]] = [known[0][0], known[0][0] + 10];
  const ys = options.ys ?? extent(known.map(([, y]) => y), leastSpan, 0.08);
  const yTicks = bare ? [] : ticks(ys, Math.max(height / 32, timeless ? 2 : 3));
  const left = gutter ?? (bare ? 0 : 8 + 6 * Math.max(...yTicks.map(([, text]) => text.length), 1));
  const [right, top, bottom] = bare ? [width - 3, 2, height - 2] : [width - 8, 5, height - (timeless ? 5 : 17)];
  const x = (value) => left + ((value - xs[0]) / (xs[1] - xs[0])) * (right - left);
  const y = (value) => bottom - ((value - ys[0]) / (ys[1] - ys[0])) * (bottom - top);
  const inside = (value) => Math.min(Math.max(x(value), left), right);
  const xTicks = bare || timeless ? [] : ticks(xs, Math.max((right - left) / (clock ? 64 : 44), 2.5), clock);

  element.replaceChildren(
    ...yTicks.flatMap(([value, text]) => [
      svg("path", { class: "grid", d: `M${left} ${y(value)}H${right}` }),
      svg("text", { x: left - 5, y: y(value) + 3.5, "text-anchor": "end" }, text + suffix),
    ]),
    ...xTicks.map(([value, text]) =>
      svg("text", { x: Math.min(x(value), width - 3 * text.length), y: height - 3, "text-anchor": "middle" }, text),
    ),
    ...bands.map(([from, to]) =>
      svg("rect", { class: "band", x: inside(from), width: inside(to) - inside(from), y: top, height: bottom - top }),
    ),
    ...series.map((s) => {
      const floor = s.filled ? `V${y(0)}H${x(s.points[0][0])}Z` : "";
      return svg("path", { class: `trace ${s.name ?? ""}`, d: path(s.points, x, y, s.stepped) + floor });
    }),
  );
  if (now !== undefined) {
    element.append(
      svg("rect", { class: "ahead", x: inside(now), width: right - inside(now), y: 0, height: bottom + 1 }),
      svg("path", { class: "now", d: `M${inside(now)} 0V${bottom}` }),
    );
    if (!timeless) element.append(svg("text", { x: inside(now) + 4, y: 10 }, "now"));
  }
  if (dot?.[1] != null) element.append(svg("circle", { class: "dot", cx: x(dot[0]), cy: y(dot[1]), r: bare ? 2 : 4 }));
}
