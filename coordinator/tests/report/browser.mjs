// Usage: node browser.mjs CHECK URL. Opens a report in Chromium (on PATH, or named by CHROMIUM), runs one check, and
// fails on any console error or any request to another place.
import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { chromium } from "playwright-core";

const [check, url] = process.argv.slice(2);
const column = (page, number) => page.locator(`#rows td:nth-child(${number})`).allTextContents();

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
    assert.equal(await page.locator("img").count(), 0);
    const isMalformed = (svg) => new DOMParser().parseFromString(svg.outerHTML, "image/svg+xml").querySelector("parsererror");
    for (const figure of await page.locator("figure svg").all()) assert.equal(await figure.evaluate(isMalformed), null);
  },

  async live(page) {
    await page.getByText("No worker has joined.").waitFor();
    await page.selectOption("[name=cores]", "1");
    console.log("ready");
    await page.getByText("1 of 2 done").waitFor();
    await page.getByText("2 instances: 1 done").waitFor();
    assert.deepEqual(await column(page, 11), ["done"]);
    assert.ok(await page.locator("#detail .gantt").count());
  },
};

const onPath = process.env.PATH.split(delimiter).map((folder) => join(folder, "chromium")).find(existsSync);
const executablePath = process.env.CHROMIUM ?? onPath;
assert.ok(executablePath, "install chromium, or name it in CHROMIUM");
const browser = await chromium.launch({ executablePath, args: ["--disable-gpu", "--disable-quic"] });
try {
  const page = await browser.newPage();
  page.setDefaultTimeout(120_000);
  const problems = [];
  page.on("console", (message) => ["error", "warning"].includes(message.type()) && problems.push(message.text()));
  page.on("pageerror", (error) => problems.push(String(error)));
  page.on("request", (request) => [url, `${url}progress`].includes(request.url()) || problems.push(request.url()));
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
