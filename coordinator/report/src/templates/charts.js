// Draws one instance: its precedence graph and its Gantt charts.
"use strict";
/* global shape */
/* exported drawGraph, drawGantt */

/** @typedef {[name: string, facts: string, column: number, after: number[]]} Job */
/** @typedef {[core: number, startMs: number, endMs: number]} Slot */

// Okabe and Ito's colours, as in the figures.
const PALETTE = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#f0e442"];
const CHARACTER_WIDTH = 7.2;

/**
 * Round numbers from `low` to `high`, at most `most` steps apart.
 * @param {number} low
 * @param {number} high
 * @param {number} most
 */
function linearTicks(low, high, most) {
  const power = 10 ** Math.floor(Math.log10((high - low) / most));
  const step = power * ([1, 2, 5].find((factor) => factor * power * most >= high - low) ?? 10);
  const first = Math.ceil(low / step - 1e-9);
  return Array.from({ length: Math.floor(high / step + 1e-9) - first + 1 }, (_, at) => Number(((first + at) * step).toPrecision(6)));
}

/**
 * A box in the job's colour, with as much of each line as fits, and `tip` on hover.
 * @param {number} job
 * @param {Record<"x" | "y" | "width" | "height", number>} box
 * @param {string[]} lines
 * @param {string} tip
 */
function jobBox(job, box, lines, tip) {
  const colour = PALETTE[job % PALETTE.length];
  const room = Math.floor((box.width - 4) / CHARACTER_WIDTH);
  const labels = lines.map((line, at) => {
    const y = box.y + box.height / 2 + 4 + 14 * (at - (lines.length - 1) / 2);
    const fitted = line.length <= room ? line : room > 2 ? line.slice(0, room - 1) + "…" : "";
    return shape("text", { x: box.x + box.width / 2, y, "text-anchor": "middle" }, fitted);
  });
  const rectangle = shape("rect", { ...box, rx: 2, fill: colour, "fill-opacity": 0.35, stroke: colour });
  return shape("g", { class: "job" }, shape("title", {}, tip), rectangle, ...labels);
}

/**
 * The precedence graph, from left to right. Jobs with no arrow at all are set in rows below it.
 * @param {Job[]} jobs
 */
function drawGraph(jobs) {
  const [width, height, stepX, stepY, perRow] = [138, 36, 184, 48, 6];
  const linked = new Set(jobs.flatMap(([, , , after], job) => (after.length ? [job, ...after] : [])));
  /** @type {Set<string>} */
  const taken = new Set();
  const places = jobs.map(() => ({ x: 0, y: 0 }));
  const byColumn = [...linked].sort((a, b) => jobs[a][2] - jobs[b][2] || a - b);
  /** @type {SVGElement[]} */
  const arrows = [];
  let rows = 0;
  /** Takes the first free row of a column. @param {number} column */
  const take = (column) => {
    let row = 0;
    while (taken.has(`${column},${row}`)) row += 1;
    taken.add(`${column},${row}`);
    rows = Math.max(rows, row + 1);
    return { x: 1 + column * stepX, y: 1 + row * stepY };
  };
  for (const job of byColumn) places[job] = take(jobs[job][2]);
  for (const job of byColumn) {
    for (const first of jobs[job][3]) {
      // An arrow takes a free place in each column that it crosses, so that it passes through no box.
      const stops = [places[first]];
      for (let column = jobs[first][2] + 1; column < jobs[job][2]; column += 1) stops.push(take(column));
      const legs = stops.map((from, at) => {
        const to = stops[at + 1] ?? places[job];
        const [x, middle, y1, y2] = [from.x + width, (from.x + width + to.x) / 2, from.y + height / 2, to.y + height / 2];
        return `${at ? "L" : "M"}${x},${y1}C${middle},${y1} ${middle - 8},${y2} ${to.x - 6},${y2}H${to.x}`;
      });
      arrows.push(shape("path", { class: "arrow", d: `${legs.join("")}m-6,-4l6,4l-6,4` }));
    }
  }
  [...jobs.keys()].filter((job) => !linked.has(job)).forEach((job, at) => {
    places[job] = { x: 1 + (at % perRow) * stepX, y: 1 + (rows + Math.floor(at / perRow)) * stepY };
  });
  const boxes = jobs.map(([name, facts], job) => jobBox(job, { ...places[job], width, height }, [name, facts], `${name}: ${facts}`));
  const size = {
    width: Math.max(...places.map((place) => place.x)) + width + 2,
    height: Math.max(...places.map((place) => place.y + height + 2), rows * stepY),
  };
  return shape("svg", { ...size, viewBox: `0 0 ${size.width} ${size.height}`, class: "graph", role: "img", "aria-label": "Precedence graph" }, ...arrows, ...boxes);
}

/**
 * Schedules above each other on one time axis, which ends at `endMs`. One that is predicted to take longer than
 * its jobs do gets a band up to that time.
 * @param {Job[]} jobs
 * @param {[label: string, slots: Slot[], predictedMs?: number | null][]} schedules
 * @param {number} endMs
 */
function drawGantt(jobs, schedules, endMs) {
  const [width, left, right, rowHeight] = [1130, 124, 24, 22];
  const x = (/** @type {number} */ ms) => left + (ms / endMs) * (width - left - right);
  const parts = [];
  let top = 6;
  for (const [label, slots, predictedMs] of schedules) {
    const cores = Math.max(...slots.map(([core]) => core)) + 1;
    parts.push(shape("text", { x: 0, y: top + 14 }, label));
    for (let core = 0; core < cores; core += 1) {
      parts.push(shape("text", { class: "faint", x: left - 8, y: top + core * rowHeight + 14, "text-anchor": "end" }, `core ${core}`));
    }
    slots.forEach(([core, start, end], job) => {
      const box = { x: x(start), y: top + core * rowHeight, width: x(end) - x(start), height: rowHeight - 3 };
      parts.push(jobBox(job, box, [jobs[job][0]], `${jobs[job][0]}: ${start} to ${end} ms`));
    });
    if (predictedMs) {
      const [from, to] = [Math.max(...slots.map(([, , end]) => end)), predictedMs].map(x);
      const height = cores * rowHeight - 3;
      parts.push(shape("rect", { class: "overrun", x: Math.min(from, to), y: top, width: Math.abs(to - from), height }));
      parts.push(shape("line", { class: "predicted-end", x1: to, x2: to, y1: top - 3, y2: top + height + 14 }));
      parts.push(shape("text", { class: "faint", x: to - 4, y: top + height + 13, "text-anchor": "end" }, "predicted"));
      top += 10;
    }
    top += cores * rowHeight + 10;
  }
  const axis = [shape("text", { class: "faint", x: 0, y: top + 8 }, "Time (ms)")];
  for (const tick of linearTicks(0, endMs, 10)) {
    const at = x(tick);
    axis.push(shape("line", { class: "grid", x1: at, x2: at, y1: 0, y2: top - 6 }));
    axis.push(shape("text", { class: "faint", x: at, y: top + 8, "text-anchor": "middle" }, String(tick)));
  }
  return shape("svg", { class: "gantt", viewBox: `0 0 ${width} ${top + 14}`, role: "img", "aria-label": "Gantt chart" }, ...axis, ...parts);
}
