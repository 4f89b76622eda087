// Keeps the live view up to date while it is visible, without moving what the reader is looking at.
"use strict";
/* global byId, element, showInstances */

const POLL_MS = 3000;
let knownTag = "";

/**
 * Makes a change, then scrolls so that the part at the top of the window is where it was.
 * @param {() => void} change
 */
function keepingPlace(change) {
  const parts = [...document.querySelectorAll("header, section, #detail")];
  const anchor = parts.filter((part) => part.getBoundingClientRect().top <= 0).at(-1);
  const before = anchor?.getBoundingClientRect().top ?? 0;
  change();
  scrollBy(0, (anchor?.getBoundingClientRect().top ?? 0) - before);
}

/**
 * Gives `part` the content of `fresh`, with its folds open and its tables scrolled as they were.
 * @param {Element} part
 * @param {Element} fresh
 */
function replaceContent(part, fresh) {
  const opened = new Set([...part.querySelectorAll("details[open] > summary")].map((summary) => summary.textContent));
  const scrolled = [...part.querySelectorAll(".scroll")].map((box) => ({ left: box.scrollLeft, top: box.scrollTop }));
  for (const fold of fresh.querySelectorAll("details")) fold.open = opened.has(fold.firstElementChild?.textContent ?? "");
  if (part.innerHTML === fresh.innerHTML) return;
  part.replaceChildren(...fresh.childNodes);
  part.querySelectorAll(".scroll").forEach((box, at) => box.scrollTo(scrolled[at]));
}

/** @param {Response} response */
async function parsed(response) {
  if (!response.ok) throw new Error(await response.text());
  return new DOMParser().parseFromString(await response.text(), "text/html");
}

async function refresh() {
  const progress = await parsed(await fetch("progress"));
  keepingPlace(() => replaceContent(byId("progress"), progress.body));
  const response = await fetch(".", { cache: "no-cache" });
  const tag = response.headers.get("ETag") ?? "";
  if (tag === knownTag && response.ok) return response.body?.cancel();
  const page = await parsed(response);
  knownTag = tag;
  keepingPlace(() => {
    for (const fresh of page.querySelectorAll("[data-refreshed]")) replaceContent(byId(fresh.id), fresh);
    showInstances(page.getElementById("listing")?.textContent ?? "[]");
  });
}

async function poll() {
  try {
    if (!document.hidden) await refresh();
  } catch (error) {
    const gone = "The coordinator does not answer. If the campaign has ended, its report.html has the final results.";
    const message = error instanceof TypeError ? gone : String(error);
    keepingPlace(() => byId("progress").replaceChildren(element("p", "", `These results may be out of date. ${message}`)));
  }
  setTimeout(poll, POLL_MS);
}

poll();
