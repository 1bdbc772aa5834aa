// Powers as the operator reads and types them: in kW for a small fleet, and otherwise in MW.

import { html, setText } from "./dom.js";
import { decimalsFor, figure } from "./words.js";

const MW_OF = { w: 1e-6, kw: 1e-3, mw: 1, gw: 1e3 };
const TYPED = /^\s*([+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d{1,2})?)\s*([wW]|[kK][wW]|[MG][wW])?\s*$/;

/** A change by more than this share of the fleet's capacity must be confirmed. */
const LARGE_SHARE = 0.1;

export function powers({ display: { unit, per_mw: perMw }, capacity_mw: capacityMw }) {
  const scaled = (mw) => (mw == null ? null : mw * perMw);
  const usual = Math.max(decimalsFor(capacityMw * perMw, 4), 1);
  const number = (mw, decimals = usual) => figure(scaled(mw), decimals);
  return {
    unit,
    perMw,
    scaled,
    number,
    text: (mw) => `${number(mw)} ${unit}`,
    /** With two significant digits at the least, so that what is not zero never reads as zero. */
    unrounded: (mw) => number(mw, Math.abs(mw) > 1e-9 ? Math.max(decimalsFor(scaled(mw), 2, 9), 2) : 2),
    isLarge: (changeMw) => !(Math.abs(changeMw) <= LARGE_SHARE * capacityMw),
  };
}

/**
 * Show the fleet's unit inside a text field, unless the operator types another. Returns a function that gives
 * what was typed, in MW and as text with its unit, or null once the field has said what is wrong.
 */
export function powerField(input, { unit }) {
  const suffix = html("span", { id: `${input.id}-unit` }, unit);
  input.parentNode.replaceChildren(input, suffix);
  input.setAttribute("aria-describedby", suffix.id);
  input.oninput = () => {
    input.setCustomValidity("");
    setText(suffix, /w/i.test(input.value) ? "" : unit);
  };
  input.form.onreset = () => {
    input.setCustomValidity("");
    setText(suffix, unit);
  };
  return () => {
    const [, digits, typedUnit = unit] = TYPED.exec(input.value) ?? [];
    if (digits) return { mw: Number(digits) * MW_OF[typedUnit.toLowerCase()], text: `${digits} ${typedUnit}` };
    input.setCustomValidity(`Type a number in ${unit} with no commas, or one with its unit, such as 550 kW.`);
    input.reportValidity();
    return null;
  };
}
