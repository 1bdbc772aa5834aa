// The alarm list and the event log.

import { send } from "./controls.js";
import { byId, html, setClass, setText } from "./dom.js";
import { count, timeline } from "./words.js";

const TYPES = { event: "Event", alarm: "Alarm", cleared: "Cleared", action: "Operator" };

function drawAlarm(alarm, when) {
  const state = !alarm.active ? "Ended" : alarm.acknowledged ? "Active, acknowledged" : "▲ Active";
  const row = html("li", {}, html("span", { class: "text" }, html("b", {}, `${state} · ${when}`), " ", alarm.text));
  setClass(row, alarm.active && "active", !alarm.acknowledged && "new");
  if (!alarm.acknowledged) {
    const button = html("button", { "data-control": "", "aria-label": `Acknowledge: ${alarm.text}` }, "Ack");
    button.onclick = () => send("acknowledge", { key: alarm.key });
    row.append(button);
  }
  return row;
}

export function alarmList(run) {
  const { of: when, label } = timeline(run);
  let rows = new Map();
  byId("acknowledge-all").onclick = () => send("acknowledge", { key: null });

  return ({ alarms }, changed) => {
    if (!changed.has("alarms")) return;
    const active = alarms.filter((alarm) => alarm.active).length;
    // An unchanged alarm keeps its row, so that a flood of others does not take a button from under a finger.
    const keyed = alarms.map((alarm) => [JSON.stringify(alarm), alarm]);
    rows = new Map(keyed.map(([key, alarm]) => [key, rows.get(key) ?? drawAlarm(alarm, label(when(alarm)))]));
    const [list, wanted] = [byId("alarms"), new Set(rows.values())];
    for (const row of [...list.children]) if (!wanted.has(row)) row.remove();
    [...wanted].forEach((row, i) => list.children[i] === row || list.insertBefore(row, list.children[i] ?? null));
    list.hidden = alarms.length === 0;
    byId("no-alarms").hidden = alarms.length > 0;
    byId("acknowledge-all").hidden = alarms.every((alarm) => alarm.acknowledged);
    byId("alarm-count").hidden = active === 0;
    setClass(byId("alarm-count"), "pill fault");
    setText(byId("alarm-count"), `▲ ${count(active, "alarm")}`);
  };
}

export function eventLog(run) {
  const { of: when, label } = timeline(run);
  const drawLine = (entry) =>
    html(
      "li",
      {},
      html("time", {}, label(when(entry))),
      html("span", { class: `type ${entry.type === "alarm" ? "fault" : ""}` }, TYPES[entry.type]),
      html("span", { class: "text" }, entry.text),
    );
  return ({ log }, changed) => {
    if (changed.has("log")) byId("log").replaceChildren(...log.map(drawLine).reverse());
  };
}
