// Numbers, times and states as an operator reads them.

const formats = [];

export function figure(value, decimals = 1) {
  if (value == null) return "–";
  formats[decimals] ??= new Intl.NumberFormat("en-US", {
    minimumFractionDigits: decimals,
    maximumFractionDigits: decimals,
  });
  return formats[decimals].format(Math.abs(value) < 0.5 * 10 ** -decimals ? 0 : value);
}

/** Enough decimals for about `digits` significant digits, so that a microgrid reads as well as a country. */
export const decimalsFor = (size, digits, most = 4) =>
  size ? Math.min(Math.max(digits - 1 - Math.floor(Math.log10(Math.abs(size))), 0), most) : 1;

export const significant = (value, digits) => figure(value, decimalsFor(value, digits));

export const count = (n, noun) => `${figure(n, 0)} ${noun}${n === 1 ? "" : "s"}`;

export const percent = (share) => figure(100 * share, 0);

const two = (n) => String(Math.floor(n)).padStart(2, "0");

export const elapsed = (s) => `${two(s / 3600)}:${two((s / 60) % 60)}:${two(s % 60)}`;

export function span(s) {
  const minutes = Math.ceil(s / 60);
  return minutes < 60 ? `${minutes} min` : `${Math.floor(minutes / 60)} h ${two(minutes % 60)}`;
}

/** A replay is told in scenario time, and a site by the browser's clock. `ahead` places any `at_s` there. */
export function timeline(run) {
  if (run.mode !== "site") return { of: (entry) => entry.at_s, label: elapsed, ahead: (atS) => atS };
  return {
    of: (entry) => entry.time,
    label: (s) => new Date(s * 1000).toLocaleTimeString("en-GB"),
    ahead: (atS, { startedAt }) => startedAt + atS,
  };
}

const MODES = { manual: "manual", local: "local", out: "out of service" };
const FAULTS = { tripped: "tripped", failed_start: "failed to start" };
const AT_EASE = ["running", "off", "starting", "stopping"];

/** A unit's state and mode in words. The sign and the tone are empty when all is well. */
export function condition(view) {
  if (!view) return { word: "not heard", sign: "?", tone: "warning" };
  const [state, mode] = [view.state ?? view.plant, MODES[view.mode]];
  const worded = (...words) => [...new Set([...words, mode].filter(Boolean))].join(", ");
  if (!view.online) return { word: worded("offline"), sign: "?", tone: "warning" };
  if (view.mode === "out" && ["off", "tripped"].includes(state)) return { word: mode, sign: "O", tone: "by-hand" };
  if (FAULTS[state]) return { word: worded(FAULTS[state]), sign: "×", tone: "fault" };
  const word = worded(view.crossing ? "crossing a zone" : state !== "running" && state);
  if (!AT_EASE.includes(state) && state !== view.mode) return { word, sign: "!", tone: "warning" };
  if (view.ceiling_mw !== null || view.floor_mw !== null) return { word: worded("limited"), sign: "!", tone: "warning" };
  if (view.advice) return { word: `${word || state}, should ${view.advice}`, sign: "!", tone: "warning" };
  if (mode) return { word, sign: mode[0].toUpperCase(), tone: "by-hand" };
  return { word: word || state, sign: "", tone: "", usual: !word };
}

/** The limit that holds a unit, such as "held by its ramp" or "resting until 14:20". */
export function heldBy(view, run, state) {
  if (view?.held_until_s == null) return view?.held_by;
  const { label, ahead } = timeline(run);
  return `${view.held_by} until ${label(ahead(view.held_until_s, state)).slice(0, -3)}`;
}

export const linkKey = (a, b) => JSON.stringify([a, b].sort());
