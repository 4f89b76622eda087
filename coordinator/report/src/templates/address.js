// Keeps the reader's choices in the query of the page's address, so that they outlast a reload and can be sent on.
"use strict";
/* exported choice, choose, onChoice */

/** @type {(() => void)[]} */
const views = [];
/** The choice that is being typed, all of which is one step in the history. */
let typing = "";

/** @param {string} name */
const choice = (name) => new URLSearchParams(location.search).get(name) ?? "";

/**
 * Makes a choice, which the browser's Back button undoes. An empty value is the default.
 * @param {string} name
 * @param {string} value
 * @param {string} section The id of the part at which the address opens.
 * @param {boolean} isTyped
 */
function choose(name, value, section, isTyped = false) {
  const address = new URL(location.href);
  if (value) address.searchParams.set(name, value);
  else address.searchParams.delete(name);
  address.hash = section;
  if (address.href === location.href || (isTyped && typing === name)) history.replaceState(null, "", address);
  else history.pushState(null, "", address);
  typing = isTyped ? name : "";
  for (const show of views) show();
}

/**
 * Calls `show` now, and whenever the choices change.
 * @param {() => void} show
 */
function onChoice(show) {
  views.push(show);
  show();
}

addEventListener("popstate", () => {
  typing = "";
  for (const show of views) show();
});
