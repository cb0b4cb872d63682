// Draw the diagram: rectangles, diamonds, ovals and the lines between them.

import { byId, classes, refill, svg } from "./dom.js";
import { linksOf, state } from "./state.js";

const MOST_CHARACTERS = 26;
const ruler = document.createElement("canvas").getContext("2d");

function label(node) {
  const characters = [...node.name];
  const isLong = characters.length > MOST_CHARACTERS;
  return isLong ? `${characters.slice(0, MOST_CHARACTERS - 1).join("")}…` : node.name;
}

/** Half a shape's width and height. layout.py leaves room for these. */
export function halfSize(node) {
  ruler.font = `${node.kind === "entity" ? 650 : 400} 13px ${getComputedStyle(document.body).fontFamily}`;
  const text = ruler.measureText(label(node)).width / 2;
  if (node.kind === "entity") return [Math.max(52, text + 20), 23];
  return node.kind === "relationship" ? [Math.max(52, 1.3 * text + 20), 30] : [Math.max(42, text + 18), 20];
}

function outline(kind, className, width, height) {
  if (kind === "entity") {
    return svg("rect", { class: className, x: -width, y: -height, width: 2 * width, height: 2 * height, rx: 4 });
  }
  if (kind === "attribute") return svg("ellipse", { class: className, rx: width, ry: height });
  return svg("path", { class: className, d: `M0 ${-height} ${width} 0 0 ${height} ${-width} 0Z` });
}

function nodeElement(node, isLit) {
  const { diagram, selection, guidance } = state;
  const [width, height] = halfSize(node);
  const rank = diagram.important.indexOf(node.id) + 1;
  const corner = { entity: 1, attribute: 0.75, relationship: 0.55 }[node.kind];
  const flags = {
    node: true,
    [node.kind]: true,
    unique: node.values === "unique",
    lit: isLit,
    target: diagram.target === node.id,
    important: rank,
    unreached: rank && guidance.features[node.id]?.paths?.length === 0,
    selected: selection?.node === node.id && selection.link === undefined,
  };
  return svg(
    "g",
    {
      id: `node:${node.id}`,
      class: classes(flags),
      "data-node": node.id,
      transform: `translate(${node.x} ${node.y})`,
      tabindex: 0,
      role: "button",
      "aria-label": `${node.kind} ${node.name}`,
    },
    svg("title", {}, [node.name, node.values].filter(Boolean).join(": ")),
    outline(node.kind, "halo", width, height),
    outline(node.kind, "shape", width, height),
    node.values === "multi-valued" && outline(node.kind, "inner", width - 4, height - 4),
    svg("text", { class: "label", y: node.values === "numeric" ? -3 : 0 }, label(node)),
    node.values === "numeric" && svg("text", { class: "digits", y: 11 }, "123"),
    rank > 0 &&
      svg(
        "g",
        { class: "badge", transform: `translate(${-width * corner} ${-height * corner - 2})` },
        svg("circle", { r: 9.5 }),
        svg("text", {}, String(rank)),
      ),
    svg(
      "g",
      { class: "handle", transform: `translate(${width + 3} 0)` },
      svg("title", {}, "Drag to connect"),
      svg("circle", { r: 8 }),
      svg("path", { d: "M-4 0H4M0 -4V4" }),
    ),
  );
}

/** The lines of a self-relation bow apart, so that each can be seen and picked. */
function curve(node, other, link) {
  const ends = linksOf(node);
  const count = (list) => list.filter((id) => id === other.id).length;
  const bow = 56 * (count(ends.slice(0, link)) - (count(ends) - 1) / 2);
  const [across, down] = [other.x - node.x, other.y - node.y];
  const length = Math.hypot(across, down) || 1;
  const middle = [node.x + across / 2 - (bow * down) / length, node.y + down / 2 + (bow * across) / length];
  return `M${node.x} ${node.y}Q${middle.join(" ")} ${other.x} ${other.y}`;
}

function litLinks() {
  const { guidance, spotlight, diagram } = state;
  return (diagram.important.includes(spotlight) && guidance.features[spotlight]?.links) || guidance.links;
}

export function drawLinks() {
  const { diagram, selection } = state;
  const nodes = new Map(diagram.nodes.map((node) => [node.id, node]));
  const lit = new Set(litLinks().map((link) => JSON.stringify(link)));
  const lines = diagram.nodes.flatMap((node) =>
    linksOf(node).map((id, link) => {
      const d = curve(node, nodes.get(id), link);
      const flags = {
        link: true,
        lit: lit.has(JSON.stringify([node.id, id])),
        selected: selection?.node === node.id && selection.link === link,
      };
      return svg(
        "g",
        { class: classes(flags), "data-node": node.id, "data-link": link },
        svg("path", { class: "reach", d }),
        svg("path", { class: "line", d }),
      );
    }),
  );
  refill(byId("links"), lines);
}

export function draw() {
  const lit = new Set(litLinks().flat());
  drawLinks();
  refill(byId("nodes"), state.diagram.nodes.map((node) => nodeElement(node, lit.has(node.id))));
  byId("canvas").classList.toggle("has-paths", state.guidance.lines.length > 0);
  byId("blank").hidden = state.diagram.nodes.length > 0;
}
