// The sortable, filterable table of instances, and the chosen instance below it.
"use strict";
/* global byId, element, setChildren, setOptions, choice, choose, onChoice, drawGraph, drawGantt */
/* exported instances */

/**
 * One solver on one instance, as `html/browser.rs` writes it.
 * @typedef {Record<"solver" | "facts", string>
 *   & Record<"planned" | "executed", Slot[] | null>
 *   & Record<"predicted_ms" | "replayed_ms" | "quality", number | null>
 *   & Record<"cpu_seconds" | "host", number>} Run
 */
/**
 * One instance. The figures that are shown come as text, rounded as everywhere else in the report.
 * @typedef {Record<"name" | "order" | "host" | "speeds" | "state" | "flags", string>
 *   & Record<"jobs" | "cores", number>
 *   & Record<"deviation" | "attainable" | "noise" | "ratio" | "failure" | "makespans", string | null>
 *   & { proven: boolean, graph: Job[], runs: Run[] }} Entry
 */
/** @typedef {Exclude<keyof Entry, "proven" | "graph" | "runs">} Key */

/** @param {Entry} entry */
const badge = (entry) => (entry.speeds ? element("span", `badge ${entry.speeds}`, entry.speeds) : "–");

/** @type {[key: Key, heading: string, className: string, show?: (entry: Entry) => Node | string][]} */
const COLUMNS = [
  ["name", "Instance", "", (entry) => Object.assign(element("button", "", entry.name), { title: entry.name })],
  ["jobs", "Jobs", "number"],
  ["order", "Order", ""],
  ["cores", "Cores", "number"],
  ["speeds", "Speeds", "", badge],
  ["deviation", "Deviation", "number"],
  ["attainable", "Attainable", "number"],
  ["noise", "Noise", "number"],
  ["ratio", "Ratio", "number"],
  ["makespans", "Ratio is", ""],
  ["state", "State", ""],
  ["flags", "Flags", ""],
];
const REPEAT_NOTE = "“Executed” is the median repeat. Of an even number it is the shorter middle one, and “measured” is the mean of the two.";
const OVERRUN_NOTE = "A plan is drawn at the host's pace while it ran. Its prediction adds the overrun, shown as a grey band: " +
  "on a noisy host jobs scatter around their planned times, and the schedule waits for whichever is late.";

const search = /** @type {HTMLInputElement} */ (document.querySelector("#filters input"));
const selects = [...byId("filters").querySelectorAll("select")];
const byName = new Intl.Collator("en", { numeric: true }).compare;
/** @type {Entry[]} */
let entries = [];
/** The instance that is shown until the reader chooses one. It stays, as more results come in. */
let firstAnswered = "";

const instances = () => entries;
const chosenName = () => choice("instance") || firstAnswered || entries[0]?.name;
/** @type {(entry: Entry, key: string) => string} */
const textOf = (entry, key) => String(entry[/** @type {Key} */ (key)] ?? "");

/** @param {Document} page */
function loadInstances(page) {
  entries = JSON.parse(page.getElementById("listing")?.textContent ?? "[]");
  firstAnswered ||= entries.find((entry) => entry.runs.length)?.name ?? "";
}

/** The column to sort by, which the address has as `sort=ratio` or `sort=-ratio`. */
function sorting() {
  const sort = choice("sort");
  return { column: COLUMNS.find(([key]) => key === sort.replace(/^-/, "")), direction: sort.startsWith("-") ? -1 : 1 };
}

/** The instances that pass the filters. In either direction, those with no value to sort by come last. */
function matching() {
  const text = choice("text").trim().toLowerCase();
  const filters = selects.map(({ name }) => [name, choice(name)]).filter(([, value]) => value);
  const found = entries.filter((entry) =>
    `${entry.name} ${entry.flags}`.toLowerCase().includes(text) && filters.every(([key, value]) => textOf(entry, key) === value));
  const { column, direction } = sorting();
  if (!column) return found;
  const size = (/** @type {string} */ figure) => parseFloat(figure.replace("−", "-"));
  return found.sort((first, second) => {
    const [a, b] = [textOf(first, column[0]), textOf(second, column[0])];
    return !a || !b ? Number(!a) - Number(!b) : direction * (column[2] === "number" ? size(a) - size(b) : byName(a, b));
  });
}

function showFilters() {
  if (search.value !== choice("text")) search.value = choice("text");
  for (const select of selects) {
    const values = new Set([choice(select.name), ...entries.map((entry) => textOf(entry, select.name))]);
    const sorted = [...values].filter(Boolean).sort(byName);
    setOptions(select, [["", "all"], ...sorted.map((value) => /** @type {[string, string]} */ ([value, value]))], choice(select.name));
  }
}

function showTable() {
  const [{ column, direction }, chosen, shown] = [sorting(), chosenName(), matching()];
  setChildren(byId("headings"), COLUMNS.map(([key, heading, className]) => {
    const cell = element("th", className, element("button", "", heading));
    cell.dataset.key = key;
    if (key === column?.[0]) cell.setAttribute("aria-sort", direction > 0 ? "ascending" : "descending");
    return cell;
  }));
  setChildren(byId("rows"), shown.map((entry) => {
    const cells = COLUMNS.map(([key, , className, show]) => element("td", className, show?.(entry) ?? String(entry[key] ?? "–")));
    const row = element("tr", entry.name === chosen ? "chosen" : "", ...cells);
    row.dataset.key = entry.name;
    return row;
  }));
  byId("matches").textContent = `${shown.length} of ${entries.length} shown`;
}

/** @param {Entry} entry */
function describe(entry) {
  const parts = [element("h3", "", `${entry.name} `, ...(entry.speeds ? [badge(entry), ` on ${entry.host}`] : []))];
  if (entry.failure) parts.push(element("p", "warnings", `Failed: ${entry.failure}`));
  if (entry.flags) parts.push(element("p", "note", `Flags: ${entry.flags}`));
  if (entry.graph.length) {
    parts.push(element("p", "note", "Jobs with their solo times. An arrow points to a job that waits."));
    parts.push(element("div", "scroll", drawGraph(entry.graph)));
  } else {
    parts.push(element("p", "note", entry.speeds ? "It has too many jobs to draw." : "It has no results yet."));
  }
  if (entry.runs.some((run) => run.executed)) parts.push(element("p", "note", REPEAT_NOTE));
  if (entry.runs.some((run) => run.planned && run.predicted_ms)) parts.push(element("p", "note", OVERRUN_NOTE));
  const ends = entry.runs.flatMap((run) => [...(run.planned ?? []), ...(run.executed ?? [])]).map(([, , end]) => end);
  const endMs = [...ends, ...entry.runs.map((run) => run.predicted_ms ?? 0)].reduce((a, b) => Math.max(a, b), 0);
  for (const { solver, facts, planned, executed, predicted_ms } of entry.runs) {
    /** @type {[string, Slot[], (number | null)?][]} */
    const schedules = [];
    if (planned) schedules.push(["Planned", planned, predicted_ms]);
    if (executed) schedules.push(["Executed", executed]);
    const run = element("div", "run", element("h4", "", solver, element("small", "", facts)));
    if (planned) run.append(element("div", "scroll", drawGantt(entry.graph, schedules, endMs)));
    run.dataset.key = solver;
    parts.push(run);
  }
  return parts;
}

function showInstances() {
  showFilters();
  showTable();
  const entry = entries.find(({ name }) => name === chosenName());
  setChildren(byId("detail"), entry ? describe(entry) : [element("p", "warnings", `This report does not list the instance “${chosenName() ?? ""}”.`)]);
}

/**
 * The `data-key` of the heading or row that was clicked.
 * @param {Event} event
 */
const clickedKey = ({ target }) => (target instanceof Element && target.closest("[data-key]")?.getAttribute("data-key")) || "";

byId("filters").addEventListener("input", ({ target }) => {
  const { name, value } = /** @type {HTMLInputElement | HTMLSelectElement} */ (target);
  choose(name, value, "instances", target === search);
});
byId("headings").addEventListener("click", (event) => {
  const key = clickedKey(event);
  choose("sort", choice("sort") === key ? `-${key}` : key, "instances");
});
byId("rows").addEventListener("click", (event) => choose("instance", clickedKey(event), "instances"));

loadInstances(document);
onChoice(showInstances);
byId("list").scrollTop = (/** @type {HTMLElement | null} */ (document.querySelector(".chosen"))?.offsetTop ?? 0) - byId("list").clientHeight / 2;
