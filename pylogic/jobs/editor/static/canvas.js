// What the pointer does on the page: add, move, connect, rename, pan and zoom.

import { byId, toast } from "./dom.js";
import { drawLinks, halfSize } from "./shapes.js";
import { add, commit, edit, find, joining, relate, rename, select, snapshot, state } from "./state.js";

const canvas = byId("canvas");
const view = { x: 0, y: 0, scale: 1, isFitted: true };
const CLICK_DISTANCE = 4;

function show(change) {
  Object.assign(view, { isFitted: false }, change);
  byId("world").setAttribute("transform", `translate(${view.x} ${view.y}) scale(${view.scale})`);
}

function worldPoint({ clientX, clientY }) {
  const box = canvas.getBoundingClientRect();
  return { x: (clientX - box.left - view.x) / view.scale, y: (clientY - box.top - view.y) / view.scale };
}

function middle() {
  const box = canvas.getBoundingClientRect();
  return { clientX: box.left + box.width / 2, clientY: box.top + box.height / 2 };
}

export function fit() {
  const { width, height } = canvas.getBoundingClientRect();
  const { nodes } = state.diagram;
  if (!nodes.length) return show({ x: width / 2, y: height / 2, scale: 1 });
  const span = (field, axis) => [
    Math.min(...nodes.map((node) => node[field] - halfSize(node)[axis])) - 28,
    Math.max(...nodes.map((node) => node[field] + halfSize(node)[axis])) + 28,
  ];
  const [[left, right], [top, bottom]] = [span("x", 0), span("y", 1)];
  const scale = Math.min(1.1, width / (right - left), height / (bottom - top));
  const [x, y] = [(width - scale * (left + right)) / 2, (height - scale * (top + bottom)) / 2];
  show({ x, y, scale, isFitted: true });
}

function zoom(factor, around = middle()) {
  const { x, y } = worldPoint(around);
  const scale = Math.min(3, Math.max(0.05, view.scale * factor));
  show({ scale, x: view.x + x * (view.scale - scale), y: view.y + y * (view.scale - scale) });
}

const under = (event) => document.elementFromPoint(event.clientX, event.clientY);
const nodeUnder = (event) => find(under(event)?.closest(".node")?.dataset.node);

/** Follow the pointer until it is let go. `end` is told whether it went anywhere. */
function track(start, move, end = () => {}) {
  const done = new AbortController();
  const listen = (type, listener) => addEventListener(type, listener, { signal: done.signal });
  let hasMoved = false;
  listen("pointermove", (event) => {
    hasMoved ||= Math.hypot(event.clientX - start.clientX, event.clientY - start.clientY) > CLICK_DISTANCE;
    if (hasMoved) move(event);
  });
  for (const type of ["pointerup", "pointercancel"]) {
    listen(type, (event) => {
      done.abort();
      end(event, hasMoved);
    });
  }
}

function pan(start) {
  const from = { ...view };
  track(
    start,
    (event) => show({ x: from.x + event.clientX - start.clientX, y: from.y + event.clientY - start.clientY }),
    (_, hasMoved) => hasMoved || select(null),
  );
}

/** Attributes go along with their owner. */
function move(start, node) {
  const before = snapshot();
  const from = worldPoint(start);
  const moved = state.diagram.nodes.filter((each) => each === node || each.owner === node.id);
  const origins = moved.map(({ x, y }) => ({ x, y }));
  const follow = (event) => {
    const to = worldPoint(event);
    moved.forEach((each, index) => {
      each.x = Math.round(origins[index].x + to.x - from.x);
      each.y = Math.round(origins[index].y + to.y - from.y);
      byId(`node:${each.id}`)?.setAttribute("transform", `translate(${each.x} ${each.y})`);
    });
    view.isFitted = false;
    drawLinks();
  };
  track(start, follow, (_, hasMoved) => hasMoved && commit(before));
}

function connect(start, node) {
  const areEntities = (other) => node.kind === "entity" && other.kind === "entity";
  const follow = (event) => {
    const { x, y } = worldPoint(event);
    const other = nodeUnder(event);
    byId("wire").setAttribute("d", `M${node.x + halfSize(node)[0]} ${node.y}L${x} ${y}`);
    canvas.querySelector(".accepts")?.classList.remove("accepts");
    if (other && (areEntities(other) || joining(node, other))) byId(`node:${other.id}`).classList.add("accepts");
  };
  track(start, follow, (event, hasMoved) => {
    byId("wire").removeAttribute("d");
    const other = hasMoved && nodeUnder(event);
    if (!other) return;
    if (areEntities(other)) {
      const between = { x: (node.x + other.x) / 2, y: (node.y + other.y) / 2 };
      startRenaming(relate(node, other, freePlace(between)));
    } else if (joining(node, other)) edit(joining(node, other));
    else if (other !== node) toast(`Two ${node.kind}s cannot be connected. Connect each to an entity.`);
  });
}

/** The nearest spot, on a spiral, that no shape is close to. */
function freePlace({ x, y }) {
  for (let turn = 0; ; turn++) {
    const radius = 45 * Math.sqrt(turn);
    const spot = { x: x + 1.4 * radius * Math.sin(2.4 * turn), y: y - radius * Math.cos(2.4 * turn) };
    const isNear = (node) => Math.abs(node.x - spot.x) < halfSize(node)[0] + 70 && Math.abs(node.y - spot.y) < 80;
    if (!state.diagram.nodes.some(isNear)) return spot;
  }
}

function place(kind, point, partner) {
  view.isFitted = false;
  startRenaming(add(kind, point, partner));
}

function dragOut(start, button) {
  const ghost = button.querySelector("svg").cloneNode(true);
  ghost.classList.add("dragged");
  const follow = (event) => {
    document.body.append(ghost);
    Object.assign(ghost.style, { left: `${event.clientX}px`, top: `${event.clientY}px` });
  };
  track(start, follow, (event, hasMoved) => {
    ghost.remove();
    if (!hasMoved || !canvas.contains(under(event))) return;
    const partner = nodeUnder(event);
    place(button.dataset.kind, partner ? freePlace(partner) : worldPoint(event), partner);
  });
}

export function startRenaming(node) {
  const input = byId("rename");
  Object.assign(input.style, {
    left: `${view.x + node.x * view.scale}px`,
    top: `${view.y + node.y * view.scale}px`,
  });
  Object.assign(input, { value: node.name, hidden: false });
  input.onblur = () => {
    input.onblur = null;
    input.hidden = true;
    if (find(node.id)) rename(node.id, input.value);
  };
  input.onkeydown = (event) => {
    if (event.key === "Escape") input.value = node.name;
    if (["Enter", "Escape"].includes(event.key) && !event.isComposing) input.blur();
  };
  input.focus({ preventScroll: true });
  input.select();
}

export function startCanvas() {
  let lastPress = {};
  canvas.addEventListener("pointerdown", (event) => {
    if (event.button !== 0) return;
    const { node: id, link } = event.target.closest("[data-node]")?.dataset ?? {};
    const isHandle = event.target.closest(".handle");
    event.preventDefault();
    document.activeElement.blur(); // so that a name being typed is taken first
    if (id === undefined) return pan(event);
    select(link === undefined ? { node: id } : { node: id, link: Number(link) });
    if (link !== undefined) return;
    if (isHandle) return connect(event, find(id));
    // Selecting redraws the shape, so the browser would not see a double click on it.
    const distance = Math.hypot(event.clientX - lastPress.clientX, event.clientY - lastPress.clientY);
    const isDouble = event.timeStamp - lastPress.timeStamp < 500 && distance <= CLICK_DISTANCE;
    lastPress = isDouble ? {} : event;
    move(event, find(id));
    if (isDouble) track(event, () => {}, (_, hasMoved) => hasMoved || startRenaming(find(id)));
  });
  canvas.addEventListener("keydown", (event) => {
    const id = event.target.dataset.node;
    if (id !== undefined && ["Enter", " "].includes(event.key)) select({ node: id });
  });
  canvas.addEventListener(
    "wheel",
    (event) => {
      event.preventDefault();
      zoom(Math.exp(-Math.max(-100, Math.min(100, event.deltaY)) / 500), event);
    },
    { passive: false },
  );
  for (const button of byId("palette").children) {
    button.addEventListener("pointerdown", (event) => event.button === 0 && dragOut(event, button));
    button.addEventListener("click", () => place(button.dataset.kind, freePlace(worldPoint(middle()))));
  }
  byId("fit").onclick = fit;
  byId("zoom-in").onclick = () => zoom(1.25);
  byId("zoom-out").onclick = () => zoom(0.8);
  new ResizeObserver(() => view.isFitted && fit()).observe(canvas);
}
