// The sortable, filterable table of instances, and the chosen instance below it.
"use strict";
/* global drawGraph, drawGantt */

/**
 * One instance, as `html/browser.rs` writes it.
 * @typedef {Record<"name" | "order" | "host" | "speeds" | "state" | "flags", string>
 *   & Record<"jobs" | "cores", number>
 *   & Record<"deviation" | "attainable" | "noise" | "ratio", number | null>
 *   & Record<"failure" | "makespans", string | null>
 *   & { graph: Job[], runs: { solver: string, facts: string, planned: Slot[] | null, executed: Slot[] | null }[] }} Entry
 */
/** @typedef {Exclude<keyof Entry, "graph" | "runs">} Key */

/** @param {string} id */
const byId = (id) => /** @type {HTMLElement} */ (document.getElementById(id));

/**
 * @param {string} tag
 * @param {string} className
 * @param {...(Node | string)} children
 */
function element(tag, className, ...children) {
  const node = Object.assign(document.createElement(tag), { className });
  node.append(...children);
  return node;
}

/** @param {number | null} value */
const percent = (value) => (value === null ? "–" : `${value.toFixed(1)}%`.replace("-", "−"));
/** @param {Entry} entry */
const badge = (entry) => (entry.speeds ? element("span", `badge ${entry.speeds}`, entry.speeds) : "–");

/** @type {[key: Key, heading: string, className: string, show?: (entry: Entry) => Node | string][]} */
const COLUMNS = [
  ["name", "Instance", "", (entry) => Object.assign(element("button", "", entry.name), { title: entry.name })],
  ["jobs", "Jobs", "number"],
  ["order", "Order", ""],
  ["cores", "Cores", "number"],
  ["speeds", "Speeds", "", badge],
  ["deviation", "Deviation", "number", (entry) => percent(entry.deviation)],
  ["attainable", "Attainable", "number", (entry) => percent(entry.attainable)],
  ["noise", "Noise", "number", (entry) => percent(entry.noise)],
  ["ratio", "Ratio", "number", (entry) => entry.ratio?.toFixed(3) ?? "–"],
  ["makespans", "Ratio is", ""],
  ["state", "State", ""],
  ["flags", "Flags", ""],
];

const search = /** @type {HTMLInputElement} */ (document.querySelector("#filters input"));
const selects = [...byId("filters").querySelectorAll("select")];
/** @type {{ entries: Entry[], chosen?: string, sortKey?: Key, direction: number }} */
const view = { entries: [], direction: 1 };

/** @param {string | number} a @param {string | number} b */
const compare = (a, b) => (typeof a === "number" ? a - Number(b) : a.localeCompare(String(b), "en", { numeric: true }));

/** The instances that pass the filters. In either direction, those with no value to sort by come last. */
function matching() {
  const text = search.value.trim().toLowerCase();
  const entries = view.entries.filter((entry) =>
    `${entry.name} ${entry.flags}`.toLowerCase().includes(text) &&
    selects.every((select) => !select.value || String(entry[/** @type {Key} */ (select.name)]) === select.value));
  const key = view.sortKey;
  return !key ? entries : entries.sort(({ [key]: a }, { [key]: b }) =>
    a === null || b === null ? Number(a === null) - Number(b === null) : view.direction * compare(a, b));
}

function showRows() {
  const entries = matching();
  const rows = entries.map((entry) => {
    const cells = COLUMNS.map(([key, , className, show]) => element("td", className, show?.(entry) ?? String(entry[key] ?? "–")));
    const row = element("tr", entry.name === view.chosen ? "chosen" : "", ...cells);
    row.addEventListener("click", () => {
      document.querySelector(".chosen")?.classList.remove("chosen");
      row.classList.add("chosen");
      view.chosen = entry.name;
      showDetail();
    });
    return row;
  });
  byId("rows").replaceChildren(...rows);
  byId("matches").textContent = `${entries.length} of ${view.entries.length} shown`;
}

function showDetail() {
  const entry = view.entries.find(({ name }) => name === view.chosen);
  if (!entry) return;
  const parts = [element("h3", "", `${entry.name} `, ...(entry.speeds ? [badge(entry), ` on ${entry.host}`] : []))];
  if (entry.failure) parts.push(element("p", "warnings", `Failed: ${entry.failure}`));
  if (entry.flags) parts.push(element("p", "note", `Flags: ${entry.flags}`));
  if (entry.graph.length) {
    parts.push(element("p", "note", "Jobs with their solo times. An arrow points to a job that waits."));
    parts.push(element("div", "scroll", drawGraph(entry.graph)));
  } else {
    parts.push(element("p", "note", entry.speeds ? "It has too many jobs to draw." : "It has no results yet."));
  }
  const slots = entry.runs.flatMap((run) => [...(run.planned ?? []), ...(run.executed ?? [])]);
  const endMs = Math.max(...slots.map(([, , end]) => end));
  for (const { solver, facts, planned, executed } of entry.runs) {
    parts.push(element("h4", "", solver, element("small", "", facts)));
    /** @type {[string, Slot[]][]} */
    const schedules = [];
    if (planned) schedules.push(["Planned", planned]);
    if (executed) schedules.push(["Executed", executed]);
    if (planned) parts.push(element("div", "scroll", drawGantt(entry.graph, schedules, endMs)));
  }
  byId("detail").replaceChildren(...parts);
}

/**
 * Shows new data, and keeps the filters, the sorting and the chosen instance.
 * @param {string} json
 */
function showInstances(json) {
  view.entries = JSON.parse(json);
  view.chosen ??= (view.entries.find((entry) => entry.runs.length) ?? view.entries[0])?.name;
  for (const select of selects) {
    const kept = select.value;
    const values = new Set([kept, ...view.entries.map((entry) => String(entry[/** @type {Key} */ (select.name)]))]);
    const options = [...values].filter(Boolean).sort(compare).map((value) => new Option(value, value));
    select.replaceChildren(new Option("all", ""), ...options);
    select.value = kept;
  }
  showRows();
  showDetail();
}

for (const [key, heading, className] of COLUMNS) {
  const cell = element("th", className, element("button", "", heading));
  cell.addEventListener("click", () => {
    view.direction = view.sortKey === key ? -view.direction : 1;
    view.sortKey = key;
    document.querySelector("[aria-sort]")?.removeAttribute("aria-sort");
    cell.setAttribute("aria-sort", view.direction > 0 ? "ascending" : "descending");
    showRows();
  });
  byId("headings").append(cell);
}
byId("filters").addEventListener("input", showRows);
showInstances(byId("listing").textContent ?? "[]");
