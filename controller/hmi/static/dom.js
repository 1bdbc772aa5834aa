// Building the page. Text only ever enters as text nodes, so markup in a name stays text.

export const byId = (id) => document.getElementById(id);

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

export const html = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

// Both leave an unchanged node alone, which spares the browser a layout and keeps a selection.
export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

export function setClass(node, ...names) {
  const joined = names.filter(Boolean).join(" ");
  if (node.getAttribute("class") !== joined) node.setAttribute("class", joined);
}
