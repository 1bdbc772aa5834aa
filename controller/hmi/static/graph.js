// The neighbour graph. Units sit in case order: on a circle, or in rows once a circle's labels would touch.

import { byId, setClass, setText, svg } from "./dom.js";
import { condition, count, linkKey } from "./words.js";

const MOST_ON_CIRCLE = 48;
const MOST_LABELLED = 300;

function onCircle(n, width, height) {
  const [across, up] = [Math.min(width / 2 - 42, height * 0.6), Math.min(height / 2 - 27, width * 0.5)];
  const radius = n > 16 ? 8 : 12;
  return Array.from({ length: n }, (_, i) => {
    const [sin, cos] = [Math.sin((2 * Math.PI * i) / n), Math.cos((2 * Math.PI * i) / n)];
    const label = [sin * (radius + 17), -cos * (radius + 9)];
    const place = { x: width / 2 + across * sin, y: height / 2 - up * cos, radius, label, letters: 7 };
    return n > 16 ? { ...place, letters: 5, hub: [width / 2, height / 2], pitch: (2 * Math.PI * across) / n } : place;
  });
}

/** Rows as long as a mesh's chords, so that its ring runs across and its chords run down. */
function inRows(n, width, height) {
  const columns = Math.round(Math.sqrt(n));
  const [across, down] = [width / columns, height / Math.ceil(n / columns)];
  const radius = Math.max(Math.min(down / 4.4, 8), 1.5);
  return Array.from({ length: n }, (_, i) => ({
    x: ((i % columns) + 0.5) * across,
    y: (Math.floor(i / columns) + 0.35) * down,
    radius,
    label: [0, radius + 6],
    letters: n > MOST_LABELLED ? 0 : Math.floor(across / 6),
    near: 1.1 * Math.hypot(across, down),
  }));
}

/** A long id keeps its end, which is where the ids of a fleet tend to differ. */
function shorten(id, letters) {
  const all = [...id];
  if (all.length <= letters) return id;
  return letters > 1 ? `…${all.slice(1 - letters).join("")}` : "";
}

function drawNode(id, { x, y, radius, label, letters, near }, choose) {
  const sign = svg("text", { class: "sign" });
  const title = svg("title");
  const node = svg(
    "g",
    { transform: `translate(${x} ${y})`, "data-unit": id },
    title,
    svg("circle", { class: "reach", r: radius + 8 }),
    svg("circle", { class: "halo", r: radius + 2 }),
    svg("circle", { class: "disc", r: radius }),
    sign,
    svg("text", { class: "label", x: label[0], y: label[1] }, shorten(id, letters)),
  );
  if (near) node.lastChild.style.fontSize = "9.5px";
  node.onclick = () => choose(id);
  return { id, node, sign, title };
}

function drawLink(a, b, from, to) {
  const [dx, dy] = [to.x - from.x, to.y - from.y];
  const length = Math.hypot(dx, dy) || 1;
  const far = length > (from.near ?? Infinity);
  // A long link bows, to clear the units between its ends: sideways in rows, and inwards on a crowded circle.
  let bend = [from.x + dx / 2, from.y + dy / 2];
  if (far) bend = [bend[0] - (26 * dy) / length, bend[1] + (26 * dx) / length];
  if (length > 1.5 * from.pitch) bend = bend.map((value, axis) => value + 0.7 * (from.hub[axis] - value));
  const d = `M${from.x} ${from.y}Q${bend.join(" ")} ${to.x} ${to.y}`;
  return { a, b, far, key: linkKey(a, b), line: svg("path", { d }) };
}

const groupName = (index) => (index < 26 ? String.fromCharCode(65 + index) : "*");

function describeGroups(groups) {
  const members = (units) => (units.length > 4 ? count(units.length, "unit") : units.join(", "));
  const parts = groups.map((units, index) => `${groupName(index)}: ${members(units)}`);
  return `Split into ${groups.length} groups. ${parts.join(" · ")}`;
}

export function neighbourGraph(run, choose) {
  const element = byId("graph");
  let [nodes, links, size] = [[], [], ""];

  function layOut() {
    const { width, height } = element.getBoundingClientRect();
    if (size === `${width} ${height}`) return;
    size = `${width} ${height}`;
    const spots = (run.units.length > MOST_ON_CIRCLE ? inRows : onCircle)(run.units.length, width, height);
    const places = new Map(run.units.map(({ id }, i) => [id, spots[i]]));
    links = run.links.map(([a, b]) => drawLink(a, b, places.get(a), places.get(b)));
    nodes = run.units.map(({ id }) => drawNode(id, places.get(id), choose));
    element.replaceChildren();
    for (const { line, node } of [...links, ...nodes]) element.append(line ?? node);
  }

  return ({ fleet, views, linksDown, chosen }, changed) => {
    if (!changed.has("fleet")) return;
    const groups = fleet?.islands ?? [];
    byId("groups").hidden = groups.length < 2;
    setText(byId("groups"), groups.length < 2 ? "" : describeGroups(groups));
    layOut();
    const groupOf = new Map(groups.flatMap((units, index) => units.map((id) => [id, index])));
    for (const { id, node, sign, title } of nodes) {
      const [state, group] = [condition(views.get(id)), groupOf.get(id)];
      setClass(node, "node", state.tone, group > 0 && "apart", id === chosen && "chosen");
      setText(sign, state.sign || (group > 0 ? groupName(group) : ""));
      setText(title, `${id}: ${state.word}${group > 0 ? `, group ${groupName(group)}` : ""}`);
    }
    for (const { a, b, far, key, line } of links) {
      const state = !groupOf.has(a) || !groupOf.has(b) ? "idle" : linksDown.has(key) && "down";
      setClass(line, "link", far && "far", state, (a === chosen || b === chosen) && "chosen");
    }
    const down = linksDown.size ? `${count(linksDown.size, "link")} down` : count(links.length, "link");
    setText(byId("graph-summary"), `${groupOf.size} of ${nodes.length} online · ${down}`);
  };
}
