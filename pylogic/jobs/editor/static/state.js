// The diagram, as its file has it, with every edit that can be made to it and their history.

const MOST_UNDOS = 200;

export const state = {
  diagram: { nodes: [], target: null, important: [] },
  selection: null, // {node} or {node, link}, where link counts that node's links
  guidance: { lines: [], links: [], features: {}, notes: [] }, // from the server
  spotlight: null, // the important feature whose paths alone are lit
};

const listeners = [];
const past = [];
const future = [];

export const subscribe = (listener) => listeners.push(listener);
export const notify = () => listeners.forEach((listener) => listener());
export const canUndo = () => past.length > 0;
export const canRedo = () => future.length > 0;
export const find = (id) => state.diagram.nodes.find((node) => node.id === id);

/** The ids that a node's own links lead to. */
export const linksOf = (node) => node.entities ?? (node.owner == null ? [] : [node.owner]);

/** Its name, after its owner's where another node has the same. */
export function fullName(node) {
  const isShared = state.diagram.nodes.some((other) => other !== node && other.name === node.name);
  if (!isShared) return node.name;
  return node.owner == null ? (node.relation ?? node.name) : `${find(node.owner).name}.${node.name}`;
}

export const snapshot = () => JSON.stringify(state.diagram);

/** Make all that has changed since the snapshot into one step of undo. */
export function commit(before) {
  if (before !== snapshot()) {
    past.push(before);
    past.splice(0, past.length - MOST_UNDOS);
    future.length = 0;
  }
  notify();
}

export function edit(change) {
  const before = snapshot();
  change(state.diagram);
  commit(before);
}

export const undo = () => travel(past, future);
export const redo = () => travel(future, past);

function travel(from, to) {
  if (!from.length) return;
  to.push(snapshot());
  state.diagram = JSON.parse(from.pop());
  const { node, link } = state.selection ?? {};
  select(link === undefined && find(node) ? { node } : null);
}

export function select(selection) {
  state.selection = selection;
  notify();
}

export function replaceDiagram(diagram) {
  state.selection = null;
  edit(() => (state.diagram = diagram));
}

/** Add a shape. If it was dropped on another, it is connected to that one. */
export function add(kind, { x, y }, partner) {
  const { nodes } = state.diagram;
  const unused = (stem, field) => {
    const taken = new Set(nodes.map((node) => node[field]));
    let number = 1;
    while (taken.has(stem + number)) number++;
    return stem + number;
  };
  const node = { kind, id: unused("n", "id"), name: unused(kind, "name") };
  if (kind === "relationship") node.entities = [];
  if (kind === "attribute") Object.assign(node, { owner: null, values: "binary" });
  Object.assign(node, { x: Math.round(x), y: Math.round(y) });
  state.selection = { node: node.id };
  edit(() => {
    nodes.push(node);
    if (partner) joining(node, partner)?.();
  });
  return node;
}

/** The change that connects two nodes, or undefined if they cannot be connected. */
export function joining(first, second) {
  for (const [node, other] of [[first, second], [second, first]]) {
    if (node.kind === "attribute" && other.kind !== "attribute") return () => (node.owner = other.id);
    if (node.kind === "relationship" && other.kind === "entity") return () => node.entities.push(other.id);
  }
}

/** Two entities are connected through a new relationship, which is returned. */
export function relate(first, second, place) {
  const node = add("relationship", place, first);
  node.entities.push(second.id);
  notify();
  return node;
}

export function rename(id, name) {
  edit(() => (find(id).name = name.trim() || find(id).name));
}

export function disconnect(id, link) {
  if (state.selection?.link !== undefined) state.selection = null;
  edit(() => (find(id).entities ? find(id).entities.splice(link, 1) : (find(id).owner = null)));
}

/** Delete a node, with the attributes that describe it. */
export function remove(id) {
  state.selection = null;
  edit((diagram) => {
    diagram.nodes = diagram.nodes.filter((node) => node.id !== id && node.owner !== id);
    for (const node of diagram.nodes) {
      if (node.entities) node.entities = node.entities.filter((entity) => entity !== id);
    }
    diagram.important = diagram.important.filter(find);
    if (!find(diagram.target)) diagram.target = null;
  });
}

export function removeSelection() {
  const { node, link } = state.selection ?? {};
  if (node !== undefined) link === undefined ? remove(node) : disconnect(node, link);
}

export function toggleTarget(id) {
  edit((diagram) => {
    diagram.target = diagram.target === id ? null : id;
    diagram.important = diagram.important.filter((each) => each !== id);
  });
}

export function toggleImportant(id) {
  edit((diagram) => {
    const others = diagram.important.filter((each) => each !== id);
    diagram.important = others.length < diagram.important.length ? others : [...others, id];
    if (diagram.target === id) diagram.target = null;
  });
}

export function swap(list, first, second) {
  edit(() => ([list[first], list[second]] = [list[second], list[first]]));
}
