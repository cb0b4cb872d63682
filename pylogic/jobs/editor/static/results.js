// Learn, and show the rules with their scores.

import { ask, byId, classes, html, refill } from "./dom.js";

const FIGURES = {
  roc_auc: "ROC AUC",
  average_precision: "Avg. precision",
  accuracy: "Accuracy",
  f1: "F1",
  rmse: "RMSE",
  mae: "Mean error",
  r2: "R²",
};

const percent = (share) => `${Math.round(100 * share)}%`;
const number = (value) => value.toLocaleString("en", { maximumSignificantDigits: 4 });
const notes = (texts) => html("ul", { class: "notes" }, texts.map((text) => html("li", {}, text)));

function ruleRow(rule, isProbability) {
  const score = isProbability ? percent(rule.score) : number(rule.score);
  const goals = rule.goals.map((goal, index) => html("span", {}, goal + (index + 1 < rule.goals.length ? "," : ".")));
  return html(
    "tr",
    {},
    html("td", {}, html("span", { class: classes({ score: true, high: isProbability && rule.score > 0.5 }) },
      rule.class === null ? score : `${rule.class} ${score}`)),
    html("td", {}, goals.length ? html("code", {}, html("span", { class: "head" }, `${rule.head} :-`), goals) : "otherwise"),
    html("td", {}, rule.examples.toLocaleString("en")),
  );
}

function report({ scores, measure, rules, fidelity, relations, theory, notes: warnings }) {
  const isProbability = measure === "probability";
  const headings = [isProbability ? "Chance" : "Value", "The first rule that holds applies", "Examples"];
  const faithfulness =
    fidelity.agreement === undefined
      ? `explain ${percent(fidelity.r2)} of its variance`
      : `agree with it on ${percent(fidelity.agreement)} of the examples`;
  const figures = Object.keys(FIGURES).filter((key) => scores[key] != null);
  return [
    notes(warnings),
    html(
      "div",
      {},
      html(
        "table",
        {},
        html("thead", {}, html("tr", {}, headings.map((text) => html("th", {}, text)))),
        html("tbody", {}, rules.map((rule) => ruleRow(rule, isProbability))),
      ),
      html("p", { class: "hint" }, `These rules summarise the full model, and ${faithfulness}.`),
    ),
    html(
      "div",
      {},
      html("dl", { class: "figures" }, figures.map((key) =>
        html("div", {}, html("dt", {}, FIGURES[key]), html("dd", {}, isProbability ? scores[key].toFixed(3) : number(scores[key]))))),
      relations.length > 0 && html("h3", {}, "What matters most"),
      relations.map(([name, share]) =>
        html("div", { class: "row share" }, html("span", { title: name }, name.replace(/\/\d+$/, "")), html("span", {}, percent(share)))),
    ),
    html("details", {}, html("summary", {}, "The full model"), html("pre", {}, theory)),
  ];
}

export async function learn(diagram) {
  const [status, body, bar] = [byId("results-state"), byId("results-body"), html("progress")];
  let isRunning = true;
  const showProgress = async () => {
    const { activity, done } = await ask("progress").catch(() => ({}));
    if (isRunning && activity) status.textContent = `${activity[0].toUpperCase()}${activity.slice(1)}: ${done}`;
    if (isRunning) setTimeout(showProgress, 400);
  };
  const showButtons = () => {
    byId("stop").hidden = !isRunning;
    byId("close-results").hidden = isRunning;
  };
  byId("results").hidden = false;
  byId("stop").onclick = () => ask("stop");
  byId("close-results").onclick = () => (byId("results").hidden = true);
  status.textContent = "Learning…";
  refill(body, bar);
  showButtons();
  setTimeout(showProgress, 400);
  try {
    const answer = await ask("learn", { diagram });
    const count = (value) => value.toLocaleString("en");
    status.textContent = answer.stopped
      ? "Stopped."
      : `Learned from ${count(answer.trained_on)} examples, and scored on ${count(answer.scores.n)} others.`;
    refill(body, answer.stopped ? [] : report(answer));
  } catch (error) {
    status.textContent = "Nothing was learned.";
    refill(body, notes([error.message]));
  }
  isRunning = false;
  showButtons();
}
