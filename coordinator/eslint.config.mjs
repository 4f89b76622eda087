import js from "@eslint/js";
import globals from "globals";

export default [
  js.configs.recommended,
  // The report holds these as plain scripts, which share one global scope.
  { files: ["report/src/**/*.js"], languageOptions: { sourceType: "script", globals: globals.browser } },
  // A browser test also has functions that run inside the page.
  { files: ["tests/**/*.mjs"], languageOptions: { globals: { ...globals.node, ...globals.browser } } },
];
