// Keeps the live view up to date while it is visible, and shows the final results even if it is not.
"use strict";
/* global byId, element, setChildren, keepingPlace, loadInstances, showInstances, showScatter */

const POLL_MS = 3000;
let knownTag = "";
let hasEnded = false;

/** @param {Response} response */
async function textIn(response) {
  if (!response.ok) throw new Error(await response.text());
  return response.text();
}

/** @param {string} html */
const parsed = (html) => new DOMParser().parseFromString(html, "text/html");

/** @param {Iterable<Node>} content */
function showProgress(content) {
  if (!hasEnded) keepingPlace(() => setChildren(byId("progress"), content));
}

/** @param {string} reason */
function showOutOfDate(reason) {
  showProgress([element("p", "", `These results may be out of date. ${reason}`)]);
}

/** @param {Document} page */
function showResults(page) {
  if (hasEnded) return;
  keepingPlace(() => {
    for (const fresh of page.querySelectorAll("[data-refreshed]")) setChildren(byId(fresh.id), fresh.childNodes);
    loadInstances(page);
    showInstances();
    showScatter();
  });
}

async function refresh() {
  showProgress(parsed(await textIn(await fetch("progress"))).body.childNodes);
  const response = await fetch(".", { cache: "no-cache" });
  const tag = response.headers.get("ETag") ?? "";
  if (tag === knownTag && response.ok) return response.body?.cancel();
  showResults(parsed(await textIn(response)));
  knownTag = tag;
}

async function poll() {
  if (hasEnded) return;
  try {
    if (!document.hidden) await refresh();
  } catch (error) {
    // Whether a silent coordinator has ended well is for `awaitEnd` to say.
    if (!(error instanceof TypeError)) showOutOfDate(String(error));
  }
  setTimeout(poll, POLL_MS);
}

/** Keeps one request open for the final page. Unlike a timer, that works in a hidden tab. */
async function awaitEnd() {
  try {
    let response;
    do response = await fetch("end", { cache: "no-store" });
    while (response.status === 204);
    const { panel, page } = JSON.parse(await textIn(response));
    showProgress(parsed(panel).body.childNodes);
    showResults(parsed(page));
    hasEnded = true;
  } catch (error) {
    const gone = "The coordinator does not answer, and has not said that the run is over. “coordinator status” tells how far it got.";
    showOutOfDate(error instanceof TypeError ? gone : String(error));
    setTimeout(awaitEnd, POLL_MS);
  }
}

poll();
awaitEnd();
