// The panels on either side: the marks, the selected shape, and the modes.

import { byId, classes, html, refill } from "./dom.js";
import { draw } from "./shapes.js";
import {
  disconnect, edit, find, fullName, joining, linksOf, removeSelection, rename, select, state, swap,
  toggleImportant, toggleTarget,
} from "./state.js";

const VALUES = {
  binary: ["Binary", "True or false."],
  "multi-valued": ["Multi-valued", "One of several values, which a rule may name."],
  numeric: ["Numeric", "A number, which a rule may compare with a threshold."],
  unique: ["Unique", "A name or a serial number. Used only if it is marked important."],
};
const MARKERS = { "+": "input", "-": "output", "#": "constant" };

const hint = (text) => html("p", { class: "hint" }, text);

const small = (sign, label, click, isEnabled = true) =>
  html("button", { class: "small", title: label, "aria-label": label, disabled: !isEnabled, click }, sign);

const toggle = (id, label, isOn, click) => html("button", { id, "aria-pressed": String(isOn), click }, label);

function chip(node, rank, ...buttons) {
  const name = fullName(node);
  return html(
    "div",
    { class: "chip" },
    rank && html("span", { class: "rank" }, String(rank)),
    html("button", { class: "name", title: name, click: () => select({ node: node.id }) }, name),
    buttons,
  );
}

function rankedChip(list, index, remove) {
  const node = find(list[index]);
  return chip(
    node,
    index + 1,
    small("↑", `Move ${node.name} up`, () => swap(list, index, index - 1), index > 0),
    small("↓", `Move ${node.name} down`, () => swap(list, index, index + 1), index < list.length - 1),
    small("×", `Remove ${node.name}`, remove),
  );
}

function spotlight(id) {
  state.spotlight = id;
  draw();
}

function drawMarks() {
  const { diagram, guidance } = state;
  const target = find(diagram.target);
  refill(
    byId("target"),
    target
      ? chip(target, null, small("×", "Clear the target", () => toggleTarget(target.id)))
      : hint("Select the attribute or relationship to predict, and press Target."),
  );
  const items = diagram.important.map((id, index) => {
    const paths = guidance.features[id]?.paths;
    return html(
      "li",
      { class: classes({ unreached: paths?.length === 0 }), mouseenter: () => spotlight(id) },
      rankedChip(diagram.important, index, () => toggleImportant(id)),
      paths && html("p", { class: "route" }, paths[0]?.join(" › ") ?? "Cannot be reached"),
    );
  });
  refill(byId("important"), items);
  byId("important").onmouseleave = () => spotlight(null);
  byId("none-important").hidden = items.length > 0;
}

/** Connecting without the pointer. */
function connector(node) {
  const others = state.diagram.nodes.filter((other) => other.kind !== "attribute" && joining(node, other));
  const change = (event) => edit(joining(node, others[event.target.selectedIndex - 1]));
  return html(
    "select",
    { id: "connect", "aria-label": "Connect to", change },
    html("option", {}, "Connect to…"),
    others.map((other) => html("option", {}, fullName(other))),
  );
}

function details(node) {
  if (node.kind === "entity") {
    const change = (event) => edit(() => (node.named = event.target.checked));
    const box = html("input", { id: "named", type: "checkbox", checked: Boolean(node.named), change });
    return [html("label", { class: "inline" }, box, "Rules may mention particular ones")];
  }
  if (node.kind === "relationship") {
    const chips = node.entities.map((_, index) =>
      html("li", {}, rankedChip(node.entities, index, () => disconnect(node.id, index))),
    );
    return [chips.length > 0 && html("ol", { "aria-label": "Its entities, in order" }, chips), connector(node)];
  }
  const choices = Object.entries(VALUES).map(([values, [label]]) =>
    toggle(`values-${values}`, label, node.values === values, () => edit(() => (node.values = values))),
  );
  return [
    html("div", { class: "choice", role: "group", "aria-label": "Values" }, choices),
    hint(VALUES[node.values][1]),
    node.owner == null && connector(node),
  ];
}

function inspection() {
  const { diagram, selection, guidance } = state;
  const node = find(selection?.node);
  if (!node) {
    return [
      html("h2", {}, "Nothing selected"),
      hint("Click a shape to mark it. Drag its ⊕ to another shape to connect them. Double-click to rename."),
    ];
  }
  const heading = (title) =>
    html(
      "div",
      { class: "row" },
      html("h2", {}, title),
      html("button", { id: "delete", class: "danger", click: removeSelection }, "Delete"),
    );
  if (selection.link !== undefined) {
    return [heading("Connection"), hint(`${node.name} – ${find(linksOf(node)[selection.link]).name}`)];
  }
  const change = (event) => rename(node.id, event.target.value);
  const paths = guidance.features[node.id]?.paths ?? [];
  return [
    heading(node.kind),
    html("input", { id: "name", type: "text", "aria-label": "Name", spellcheck: "false", value: node.name, change }),
    node.relation && node.relation !== node.name && hint(`In the data, this is ${node.relation}.`),
    html(
      "div",
      { class: "row marks" },
      node.kind !== "entity" && toggle("mark-target", "Target", diagram.target === node.id, () => toggleTarget(node.id)),
      toggle("mark-important", "Important", diagram.important.includes(node.id), () => toggleImportant(node.id)),
    ),
    ...details(node),
    paths.length > 1 && html("ul", {}, paths.map((path) => html("li", { class: "route" }, path.join(" › ")))),
  ];
}

function coloured(line) {
  const pieces = line.split(/((?<=[(,])[+\-#](?:'(?:[^'\\]|\\.)*'|\w+))/);
  return pieces.map((piece, index) => (index % 2 ? html("span", { class: MARKERS[piece[0]] }, piece) : piece));
}

function drawModes(otherNotes) {
  const { diagram, guidance } = state;
  byId("all-paths").setAttribute("aria-pressed", !diagram.shortest);
  byId("shortest").setAttribute("aria-pressed", Boolean(diagram.shortest));
  if (document.activeElement !== byId("depth")) byId("depth").value = diagram.depth ?? "";
  refill(byId("notes"), [...otherNotes, ...guidance.notes].map((note) => html("li", {}, note)));
  refill(byId("modes"), guidance.lines.flatMap((line) => [...coloured(line), "\n"]));
  byId("download").disabled = !guidance.lines.length;
}

// Leaving the name field redraws the panels, which must wait until the click that left it is over.
let isPressed = false;
let postponed = null;
addEventListener("pointerdown", (event) => (isPressed = Boolean(event.target.closest("aside button"))), true);
for (const type of ["pointerup", "pointercancel"]) {
  addEventListener(type, () => {
    isPressed = false;
    setTimeout(() => postponed?.());
  });
}

export function drawPanels(otherNotes) {
  postponed = isPressed ? () => drawPanels(otherNotes) : null;
  if (postponed) return;
  drawMarks();
  drawModes(otherNotes);
  const isTyping = document.activeElement.id === "name" && byId("name").dataset.isDirty;
  if (isTyping) return;
  refill(byId("inspector"), inspection());
  const name = byId("name");
  name?.addEventListener("input", () => (name.dataset.isDirty = "yes"));
  name?.addEventListener("change", () => delete name.dataset.isDirty, true);
}
