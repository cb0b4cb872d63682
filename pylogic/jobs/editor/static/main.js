// Start the editor, keep its modes up to date, and wire its toolbar and keys.

import { fit, startCanvas, startRenaming } from "./canvas.js";
import { ask, byId, download, toast } from "./dom.js";
import { drawPanels } from "./panels.js";
import { learn } from "./results.js";
import { draw } from "./shapes.js";
import {
  canRedo, canUndo, edit, find, notify, redo, removeSelection, replaceDiagram, select, snapshot, state,
  subscribe, undo,
} from "./state.js";

const MODE_FILES = { boostsrl: "modes.txt", aleph: "modes.b", popper: "bias.pl" };
const ARROWS = { ArrowLeft: [-10, 0], ArrowRight: [10, 0], ArrowUp: [0, -10], ArrowDown: [0, 10] };

const session = await ask("start");
let saved; // a snapshot
let asked; // what the modes on show are for
let learned; // what the rules on show are for
let isLearning = false;
let opened = null; // the name of another file, whose diagram Save would put in ours

/** All that the modes depend on, which is all but where the shapes are. */
const meaning = () => JSON.stringify(state.diagram, (key, value) => (key === "x" || key === "y" ? undefined : value));

const reporting = (action) => (event) => action(event).catch((error) => toast(error.message, true));

async function updateModes() {
  const dialect = byId("dialect").value;
  const question = dialect + meaning();
  if (question === asked) return;
  asked = question;
  byId("modes").setAttribute("aria-busy", true);
  const guidance = await ask("modes", { diagram: state.diagram, dialect }).catch((error) => ({
    lines: [], links: [], features: {}, notes: [error.message],
  }));
  if (question !== asked) return; // a later edit has asked again
  state.guidance = guidance;
  byId("modes").setAttribute("aria-busy", false);
  notify();
}

function drawToolbar() {
  const obstacle =
    (!session.data && "To learn, start the editor with a database, or with --data TASK") ||
    (!state.guidance.lines.length && "Mark a target first");
  byId("learn").disabled = Boolean(obstacle) || isLearning;
  byId("learn").title = obstacle || `Learn rules from ${session.data}`;
  byId("undo").disabled = !canUndo();
  byId("redo").disabled = !canRedo();
  byId("unsaved").hidden = saved === snapshot();
  byId("results").classList.toggle("stale", learned !== meaning());
}

const save = reporting(async () => {
  document.activeElement.blur();
  if (session.file && opened && !confirm(`Replace ${session.file} with this diagram, from ${opened}?`)) return;
  const sent = snapshot();
  const { text } = await ask("save", { diagram: state.diagram });
  if (session.file) toast(`Saved as ${session.file}`);
  else download(`${(opened ?? session.title).replace(/(\.diagram)?\.[^.]*$/, "")}.diagram.json`, text);
  if (session.file) opened = null;
  saved = sent;
  notify();
});

const open = reporting(async ({ target: input }) => {
  const [file] = input.files;
  if (!file) return;
  const content = await new Promise((resolve, reject) => {
    const reader = new FileReader();
    reader.onload = () => resolve(reader.result.split(",")[1] ?? "");
    reader.onerror = () => reject(reader.error);
    reader.readAsDataURL(file);
  }).finally(() => (input.value = ""));
  const { diagram, notes } = await ask("open", { name: file.name, content });
  opened = file.name;
  session.notes = notes;
  if (!session.file) {
    byId("title").textContent = file.name;
    saved = JSON.stringify(diagram);
  }
  replaceDiagram(diagram);
  fit();
});

const arrange = reporting(async () => {
  const { diagram } = await ask("layout", { diagram: state.diagram });
  edit(() => diagram.nodes.forEach(({ id, x, y }) => Object.assign(find(id) ?? {}, { x, y })));
  fit();
});

async function startLearning() {
  isLearning = true;
  learned = meaning();
  notify();
  await learn(state.diagram);
  isLearning = false;
  notify();
}

function shortcut(event) {
  const key = event.key.length === 1 ? event.key.toLowerCase() : event.key;
  const isCommand = event.ctrlKey || event.metaKey;
  if (isCommand && key === "s") return save;
  if (event.target.matches("input, select")) return;
  if (isCommand) return { z: event.shiftKey ? redo : undo, y: redo }[key];
  if (key === "Delete" || key === "Backspace") return removeSelection;
  if (key === "Escape") return () => select(null);
  const node = state.selection?.link === undefined && find(state.selection?.node);
  if (node && key === "F2") return () => startRenaming(node);
  if (node && key in ARROWS && !event.target.matches("pre")) {
    return () => edit(() => Object.assign(node, { x: node.x + ARROWS[key][0], y: node.y + ARROWS[key][1] }));
  }
}

addEventListener("keydown", (event) => {
  const action = event.key && shortcut(event);
  if (!action) return;
  event.preventDefault();
  action();
});
addEventListener("beforeunload", (event) => saved === snapshot() || event.preventDefault());

byId("undo").onclick = undo;
byId("redo").onclick = redo;
byId("arrange").onclick = arrange;
byId("open").onclick = () => byId("file").click();
byId("file").onchange = open;
byId("save").onclick = save;
byId("save").title = session.file ? `Save as ${session.file}` : "Download the diagram";
byId("learn").onclick = startLearning;
byId("all-paths").onclick = () => edit((diagram) => (diagram.shortest = false));
byId("shortest").onclick = () => edit((diagram) => (diagram.shortest = true));
byId("depth").oninput = ({ target: input }) =>
  edit((diagram) => (diagram.depth = input.value !== "" && input.validity.valid ? input.valueAsNumber : null));
byId("depth").onblur = notify;
byId("dialect").onchange = updateModes;
byId("download").onclick = reporting(async () => {
  const dialect = byId("dialect").value;
  const { lines } = await ask("modes", { diagram: state.diagram, dialect });
  download(MODE_FILES[dialect], lines.map((line) => `${line}\n`).join(""));
});

byId("title").textContent = session.title;
document.title = `${session.title} – pylogic`;
state.diagram = session.diagram;
saved = snapshot();
subscribe(draw);
subscribe(() => drawPanels(session.notes));
subscribe(drawToolbar);
subscribe(updateModes);
startCanvas();
notify();
fit();
