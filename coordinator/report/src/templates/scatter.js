// A scatter plot of any two solvers that the reader chooses, with a point for each instance.
"use strict";
/* global byId, element, shape, setChildren, setOptions, choice, choose, onChoice, instances, linearTicks, PALETTE */
/* exported showScatter */

/** @typedef {"quality" | "replayed_ms" | "cpu_seconds"} Measure */
/** @typedef {{ entry: Entry, x: number | null, y: number | null }} Point A solver with no schedule has no value. */

/** @type {[Measure, string][]} */
const MEASURES = [["quality", "Makespan over the optimum or bound"], ["replayed_ms", "Replayed makespan (ms)"], ["cpu_seconds", "CPU time (s)"]];
/** The plot's side, its margins, and the distance from it to the line of runs with no value. */
const [SIDE, LEFT, TOP, APART] = [380, 84, 34, 22];

/**
 * Where values go between 0 and 1, and the values to mark. Both axes share it, so that equal solvers lie on the diagonal.
 * @param {number[]} values
 * @param {boolean} isRatio
 */
function scatterScale(values, isRatio) {
  const [least, most] = [Math.min(...values), Math.max(...values)];
  if (!isRatio && least > 0 && most > 20 * least) {
    const [low, high] = [Math.floor(Math.log10(least)), Math.ceil(Math.log10(most))];
    const ticks = Array.from({ length: high - low + 1 }, (_, at) => Number(`1e${low + at}`));
    return { share: (/** @type {number} */ value) => (Math.log10(value) - low) / (high - low), ticks: ticks.filter((_, at) => ticks.length < 9 || at % 2 === 0) };
  }
  const low = isRatio ? Math.min(1, least) : 0;
  const span = Math.max(most - low, isRatio ? 0.01 : 1e-6);
  return { share: (/** @type {number} */ value) => 0.03 + (0.94 * (value - low)) / span, ticks: linearTicks(low, low + span, 7) };
}

/**
 * @param {Point[]} points
 * @param {string[]} names The solvers across and up.
 * @param {boolean} isRatio
 */
function drawScatter(points, [across, up], isRatio) {
  const { share, ticks } = scatterScale(points.flatMap(({ x, y }) => [x, y]).filter((value) => value !== null), isRatio);
  const [right, bottom] = [LEFT + SIDE, TOP + SIDE];
  const x = (/** @type {number | null} */ value) => (value === null ? right + APART : LEFT + SIDE * share(value));
  const y = (/** @type {number | null} */ value) => (value === null ? TOP - APART : bottom - SIDE * share(value));
  /** @type {(x: number, y: number, anchor: string, text: string) => SVGElement} */
  const label = (x, y, anchor, text) => shape("text", { class: "faint", x, y, "text-anchor": anchor }, text);
  const hasGaps = points.some((point) => point.x === null || point.y === null);
  const grid = [...ticks, ...(hasGaps ? [null] : [])].flatMap((tick) => {
    const text = tick === null ? "none" : tick && (tick < 1e-3 || tick >= 1e6) ? tick.toExponential() : String(tick);
    const lines = shape("path", { class: "grid", d: `M${x(tick)},${TOP}V${bottom}M${LEFT},${y(tick)}H${right}` });
    return [lines, label(x(tick), bottom + 16, "middle", text), label(LEFT - 6, y(tick) + 4, "end", text)];
  });
  const marks = points.map((point) => {
    const { name, proven } = point.entry;
    const look = { r: 4, stroke: PALETTE[0], fill: PALETTE[0], "fill-opacity": isRatio && !proven ? 0 : 0.4 };
    return shape("circle", { "data-key": name, cx: x(point.x), cy: y(point.y), ...look }, shape("title", {}, name));
  });
  const short = (/** @type {string} */ name) => (name.length > 48 ? `${name.slice(0, 47)}…` : name);
  return shape(
    "svg",
    { class: "scatter", viewBox: `0 0 ${right + 2 * APART} ${bottom + 44}`, role: "img", "aria-label": `${up} against ${across}` },
    ...grid,
    shape("path", { class: "arrow", d: `M${LEFT},${TOP}V${bottom}H${right}M${LEFT},${bottom}L${right},${TOP}` }),
    shape("text", { x: LEFT + SIDE / 2, y: bottom + 38, "text-anchor": "middle" }, short(across)),
    shape("text", { transform: `translate(16,${TOP + SIDE / 2}) rotate(-90)`, "text-anchor": "middle" }, short(up)),
    shape("g", {}, ...marks),
  );
}

/**
 * Offers `options` in the list called `name`, and returns the reader's choice, or else the option at `usual`.
 * @param {string} name
 * @param {[value: string, label: string][]} options
 * @param {number} usual
 */
function offer(name, options, usual) {
  const [chosen] = options.find(([value]) => value === choice(name)) ?? options[usual];
  setOptions(/** @type {HTMLSelectElement} */ (byId("pair").querySelector(`[name=${name}]`)), options, chosen);
  return chosen;
}

function showScatter() {
  const answered = instances().filter((entry) => entry.runs.length);
  const runs = answered.flatMap((entry) => entry.runs);
  /** @type {(values: string[]) => [string, string][]} */
  const distinct = (values) => [...new Set(values)].map((value) => [value, value]);
  const solvers = distinct(runs.map((run) => run.solver));
  byId("pair").hidden = solvers.length < 2 || answered.length < 2;
  if (byId("pair").hidden) return;

  const names = [offer("across", solvers, 0), offer("up", solvers, 1)];
  const measure = /** @type {Measure} */ (offer("measure", MEASURES, 0));
  const speeds = offer("on", distinct(answered.map((entry) => entry.speeds)), 0);
  const isRatio = measure === "quality";
  const points = answered.filter((entry) => entry.speeds === speeds).flatMap((entry) => {
    const [first, second] = names.map((name) => entry.runs.find((run) => run.solver === name));
    if (!first || !second || (measure === "cpu_seconds" && first.host !== second.host)) return [];
    // Giving up is quick, and must not look like a win.
    const [x, y] = [first, second].map((run) => (run.replayed_ms === null ? null : run[measure]));
    return [{ entry, x, y }];
  });
  if (points.every(({ x, y }) => x === null && y === null)) {
    setChildren(byId("plot"), [element("p", "note", `No instance with ${speeds} speeds has this figure for these two solvers.`)]);
    return;
  }
  const caption = [
    `${MEASURES.find(([key]) => key === measure)?.[1]}, on the ${points.length} listed instance${points.length === 1 ? "" : "s"} with ${speeds} speeds that both have answered${measure === "cpu_seconds" ? " on one host" : ""}.`,
    `Below the diagonal, ${names[1]} is better.`,
    isRatio && points.some(({ entry }) => !entry.proven) ? "A hollow point is over a lower bound, so its true ratios are no higher." : "",
    points.some(({ x, y }) => x === null || y === null) ? "At “none”, a solver gave no schedule." : "",
    "Choose a point to see its instance.",
  ];
  setChildren(byId("plot"), [drawScatter(points, names, isRatio), element("figcaption", "note", caption.filter(Boolean).join(" "))]);
}

byId("pair").addEventListener("input", ({ target }) => {
  if (target instanceof HTMLSelectElement) choose(target.name, target.value, "pair");
});
byId("plot").addEventListener("click", ({ target }) => {
  if (!(target instanceof SVGCircleElement)) return;
  choose("instance", target.dataset.key ?? "", "instances");
  byId("detail").scrollIntoView();
});
onChoice(showScatter);
