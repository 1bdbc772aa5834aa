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
export const decimalsFor = (size, digits) =>
  size ? Math.min(Math.max(digits - 1 - Math.floor(Math.log10(Math.abs(size))), 0), 4) : 1;

export const significant = (value, digits) => figure(value, decimalsFor(value, digits));

export const count = (n, noun) => `${figure(n, 0)} ${noun}${n === 1 ? "" : "s"}`;

const two = (n) => String(Math.floor(n)).padStart(2, "0");

export const elapsed = (s) => `${two(s / 3600)}:${two((s / 60) % 60)}:${two(s % 60)}`;

/** A replay is told in scenario time, and a site by the browser's clock. */
export function timeline(run) {
  if (run.mode !== "site") return { of: (entry) => entry.at_s, label: elapsed };
  return { of: (entry) => entry.time, label: (s) => new Date(s * 1000).toLocaleTimeString("en-GB") };
}

/** A unit's state as a word, a sign and a tone. The sign and the tone are empty when all is well. */
export function condition(view) {
  if (!view) return { word: "not heard", sign: "?", tone: "warning" };
  if (!view.online) return { word: "offline", sign: "?", tone: "warning" };
  if (view.plant === "tripped") return { word: "tripped", sign: "×", tone: "fault" };
  if (view.plant !== "running") return { word: view.plant, sign: "!", tone: "warning" };
  return { word: "running", sign: "", tone: "" };
}

export const linkKey = (a, b) => JSON.stringify([a, b].sort());
