// Paper cannot scroll, so a table that is wider than the page is printed smaller.
"use strict";

/** A4 less its margins, in the font size that is printed, with a little to spare. */
const PAGE_WIDTH_EM = 55;

addEventListener("beforeprint", () => {
  for (const table of document.querySelectorAll("table")) {
    const widthEm = table.scrollWidth / parseFloat(getComputedStyle(table).fontSize);
    table.style.setProperty("--fit", String(Math.min(1, PAGE_WIDTH_EM / widthEm)));
  }
});
