// Usage: node browser.mjs CHECK URL. Opens a report in Chromium (on PATH, or named by CHROMIUM), runs one check, and
// fails on any console error or any request to another place.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { chromium } from "playwright-core";

const [check, url] = process.argv.slice(2);
const column = (page, number) => page.locator(`#rows td:nth-child(${number})`).allTextContents();
const topOf = (locator) => locator.evaluate((node) => node.getBoundingClientRect().top);
const squeezed = (text) => text.replace(/\s/g, "");

/** Waits until the live view shows a campaign with no worker, and tells the test to go on. */
async function ready(page, prepare) {
  await page.getByText("No worker has joined.").waitFor();
  await prepare?.();
  console.log("ready");
}

const checks = {
  async grid(page) {
    assert.equal((await column(page, 1)).length, 120);
    await page.selectOption("[name=jobs]", "10");
    await page.selectOption("[name=order]", "random");
    assert.deepEqual(await column(page, 3), Array(6).fill("random"));
    await page.fill("[name=text]", "C3");
    assert.deepEqual(await column(page, 1), ["j10-random-c3-r0", "j10-random-c3-r1"]);

    await page.click("#rows tr:last-child button");
    assert.match(await page.textContent("#detail h3"), /j10-random-c3-r1/);
    assert.equal(await page.locator("#detail .graph .job").count(), 10);
    assert.equal(await page.locator("#detail .graph .arrow").count(), 7);
    // Five solvers, each planned and executed.
    assert.equal(await page.locator("#detail .gantt .job").count(), 100);

    await page.fill("[name=text]", "");
    await page.selectOption("[name=jobs]", "");
    for (const direction of [1, -1]) {
      await page.getByRole("button", { name: /^Ratio( ▲)?$/ }).click();
      const ratios = (await column(page, 9)).map(Number);
      assert.ok(new Set(ratios).size > 10);
      assert.deepEqual(ratios, ratios.toSorted((a, b) => direction * (a - b)));
    }
  },

  async names(page) {
    for (const part of ["h1", "#hosts h3", "#rows button", "#detail h3", "#detail .job title"]) {
      assert.ok((await page.locator(part).first().textContent()).startsWith("=1+1</script><img src=x>"), part);
    }
    await page.click("#rows button");
    await page.reload();
    assert.ok((await page.textContent("#detail h3")).startsWith("=1+1</script><img src=x>"));
    await page.goto(`${url}?${new URLSearchParams({ instance: "<img src=y>", host: "<img src=z>", across: "<img>", sort: "-<img>" })}`);
    assert.match(await page.textContent("#detail"), /does not list the instance “<img src=y>”/);
    assert.equal(await page.locator("img").count(), 0);
    const isMalformed = (svg) => new DOMParser().parseFromString(svg.outerHTML, "image/svg+xml").querySelector("parsererror");
    for (const figure of await page.locator("figure:not(#plot) svg").all()) assert.equal(await figure.evaluate(isMalformed), null);
  },

  async address(page) {
    const state = async (tab) => ({
      filters: await tab.locator("#filters input, #filters select").evaluateAll((all) => all.map(({ value }) => value)),
      sorted: await tab.locator("[aria-sort]").evaluateAll((all) => all.map((cell) => cell.textContent + cell.ariaSort)),
      rows: await column(tab, 1),
      chosen: await tab.textContent("#detail h3"),
    });
    const steps = [
      () => page.selectOption("[name=speeds]", "measured"),
      () => page.selectOption("[name=jobs]", "10"),
      () => page.locator("[name=text]").pressSequentially("random"),
      () => page.click("#headings [data-key=ratio]"),
      () => page.click("#headings [data-key=ratio]"),
      () => page.click("#rows tr:nth-child(3) button"),
    ];
    const earlier = [];
    for (const step of steps) {
      earlier.push(await state(page));
      await step();
    }
    const last = await state(page);
    assert.deepEqual([last.rows.length, last.sorted, last.chosen.split(" ")[0]], [6, ["Ratiodescending"], last.rows[2]]);

    const colleague = await page.context().newPage();
    await colleague.goto(page.url());
    assert.deepEqual(await state(colleague), last);
    assert.ok((await topOf(colleague.locator("#detail h3"))) < colleague.viewportSize().height);
    await colleague.close();
    await page.reload();
    assert.deepEqual(await state(page), last);
    await page.click("nav a[href='#hosts']");
    assert.deepEqual(await state(page), last);
    await page.goBack();
    await page.goto("about:blank");
    await page.goBack();
    assert.deepEqual(await state(page), last);
    for (const before of earlier.reverse()) {
      await page.goBack();
      assert.deepEqual(await state(page), before);
    }
  },

  async opening(page) {
    const parts = ["#answer", "#paper .table", "#warnings li", "#quality .table", "#claims"];
    const tops = await Promise.all(parts.map((part) => topOf(page.locator(part).first())));
    assert.deepEqual(tops, tops.toSorted((a, b) => a - b));
    assert.ok(tops[0] < 300);
    assert.match(await page.textContent("#answer"), /(greedy|exact)\. .* above the optimum.* of CPU time/);
    assert.match(await page.textContent("#paper h3"), /^Table [12]/);
  },

  async scatter(page) {
    const point = (name) => page.locator(`#plot circle[data-key=${name}]`);
    const place = (name) => point(name).evaluate(({ cx, cy }) => [cx.baseVal.value, cy.baseVal.value]);
    /** Where the axes have `text`: across, and up. */
    const tick = (text) => page.locator("#plot text").getByText(text, { exact: true })
      .evaluateAll(([across, up]) => [Number(across.getAttribute("x")), Number(up.getAttribute("y")) - 4]);
    const assertAt = async (name, across, up) => {
      const [[x, y], wanted] = [await place(name), [(await tick(across))[0], (await tick(up))[1]]];
      assert.ok(Math.hypot(x - wanted[0], y - wanted[1]) < 0.1, `${name} is at ${[x, y]}, not ${wanted}`);
    };
    // Greedy takes 200 ms, and the optimum is 125 ms.
    await assertAt("noisy", "1.6", "1");
    assert.equal(await point("waiting").count(), 0);
    assert.deepEqual(await Promise.all(["noisy", "hard"].map((name) => point(name).getAttribute("fill-opacity"))), ["0.4", "0"]);
    await page.selectOption("[name=across]", "exact");
    await page.selectOption("[name=up]", "greedy");
    await assertAt("noisy", "1", "1.6");
    await page.selectOption("[name=measure]", "replayed_ms");
    await page.reload();
    await assertAt("hard", "none", "200");
    await point("hard").click();
    assert.match(await page.textContent("#detail h3"), /^hard/);
  },

  async figures(page) {
    assert.deepEqual(await column(page, 9), ["1.234"]);
    assert.match(await page.textContent("#ratio"), /1\.234/);
    const exact = page.locator("#detail [data-key=exact]");
    assert.match(await exact.textContent(), /planned 125\.0 ms · overrun 8\.0% · predicted 135\.0 ms/);
    const plan = await exact.locator(".job rect").first().evaluate(({ x, width }) => [x.baseVal.value, width.baseVal.value]);
    const predicted = Number(await exact.locator(".predicted-end").getAttribute("x1"));
    assert.ok(Math.abs((predicted - plan[0]) / plan[1] - 1.08) < 1e-4);
    assert.match(await page.textContent("#detail"), /prediction adds the overrun/);
  },

  async waiting(page) {
    assert.ok((await column(page, 11)).includes("open"));
    assert.doesNotMatch(await page.textContent("main"), /more time/);
  },

  async print(page) {
    await page.click("#rows [data-key=j10-binary-tree-c2-r0]");
    const tables = await page.locator("section > .table table").evaluateAll((all) =>
      all.map((table) => [...table.rows].map((row) => row.lastElementChild.textContent)));
    assert.ok(tables.filter(([heading]) => heading === "10 jobs").length >= 2);
    const lastTick = await page.locator("#detail .gantt").first().locator("> text[text-anchor=middle]").last().textContent();
    const printed = execFileSync("pdftotext", ["-raw", "-", "-"], { input: await page.pdf({ format: "A4" }), encoding: "utf8" });
    for (const cell of tables.flat()) assert.ok(squeezed(printed).includes(squeezed(cell)), `${cell} is not printed`);
    assert.equal(printed.match(new RegExp(`Time \\(ms\\)[ \\d]* ${lastTick}\\b`, "g"))?.length, 5);

    // Chromium would rather shrink the whole page than cut it, which must not be needed either.
    await page.setViewportSize({ width: Math.floor(((210 - 2 * 15) / 25.4) * 96), height: 1000 });
    await page.emulateMedia({ media: "print" });
    const sticksOut = (all) => all.filter((part) => part.getBoundingClientRect().right > innerWidth + 0.5).map((part) => part.textContent);
    assert.deepEqual(await page.locator("table, svg").evaluateAll(sticksOut), []);
    await page.emulateMedia({ media: "screen" });
  },

  async live(page) {
    const row = page.locator("#rows button");
    let before;
    await ready(page, async () => {
      await page.selectOption("[name=cores]", "1");
      await row.focus();
      await page.locator("#instances").evaluate((section) => section.scrollIntoView());
      before = { top: await topOf(row), scrolled: await page.evaluate(() => scrollY) };
      // Nothing has been timed, so there is no estimate.
      assert.doesNotMatch(await page.textContent("#progress"), /left/);
    });
    await page.getByText("1 of 2 done").waitFor();
    await page.getByText("2 instances: 1 done").waitFor();
    assert.deepEqual(await column(page, 11), ["done"]);
    assert.ok(await page.locator("#detail .gantt").count());
    assert.ok(await row.evaluate((button) => button === document.activeElement));
    assert.ok((await page.evaluate(() => scrollY)) > before.scrolled + 100, "the parts above have grown");
    assert.ok(Math.abs((await topOf(row)) - before.top) < 2);
  },

  async finished(page) {
    await ready(page, () => page.evaluate(() => Object.defineProperty(document, "hidden", { value: true })));
    await page.getByText("The campaign has finished").waitFor();
    // Long enough for another poll, which would find nobody.
    await page.waitForTimeout(4000);
    assert.match(await page.textContent("#progress"), /has finished:\s+2 of 2 done/);
    assert.deepEqual(await column(page, 11), ["done", "done"]);
    assert.doesNotMatch(await page.textContent("main"), /Partial results|does not answer/);
  },

  async stopped(page) {
    await ready(page);
    await page.getByText("The run has stopped").waitFor();
    assert.match(await page.textContent("#progress"), /0 of 2 done.*The same command resumes/s);
  },

  async aborted(page) {
    await ready(page);
    await page.getByText("The coordinator does not answer").waitFor();
  },
};

const onPath = process.env.PATH.split(delimiter).map((folder) => join(folder, "chromium")).find(existsSync);
const executablePath = process.env.CHROMIUM ?? onPath;
assert.ok(executablePath, "install chromium, or name it in CHROMIUM");
const browser = await chromium.launch({ executablePath, args: ["--disable-gpu", "--disable-quic"] });
try {
  const context = await browser.newContext();
  context.setDefaultTimeout(120_000);
  const page = await context.newPage();
  const problems = [];
  // A coordinator that has ended refuses connections.
  const isProblem = (message) => ["error", "warning"].includes(message.type()) && !message.text().includes("net::ERR_");
  page.on("console", (message) => isProblem(message) && problems.push(message.text()));
  page.on("pageerror", (error) => problems.push(String(error)));
  page.on("request", (request) => [url, `${url}progress`, `${url}end`].includes(request.url().split(/[?#]/)[0]) || problems.push(request.url()));
  await page.goto(url);
  await checks[check](page);
  for (const width of [1280, 375]) {
    await page.setViewportSize({ width, height: 800 });
    assert.ok(await page.evaluate(() => document.documentElement.scrollWidth <= innerWidth), `wider than ${width}`);
  }
  assert.deepEqual(problems, []);
} finally {
  await browser.close();
}
