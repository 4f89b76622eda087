// Makes elements, and changes the page without disturbing its reader. Names only ever become text or attribute values.
"use strict";
/* exported byId, element, shape, setChildren, setOptions, keepingPlace */

/** @param {string} id */
const byId = (id) => /** @type {HTMLElement} */ (document.getElementById(id));

/**
 * @param {string} tag
 * @param {string} className
 * @param {...(Node | string)} children
 */
function element(tag, className, ...children) {
  const node = Object.assign(document.createElement(tag), className ? { className } : {});
  node.append(...children);
  return node;
}

/**
 * @param {string} tag
 * @param {Record<string, string | number>} attributes
 * @param {...(Node | string)} children
 */
function shape(tag, attributes, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, String(value));
  node.append(...children);
  return node;
}

/**
 * Each node under what tells it from its siblings: its id or `data-key`, or else its place among those of its kind.
 * @param {Iterable<Node>} nodes
 */
function byKey(nodes) {
  /** @type {Map<string, number>} */
  const counts = new Map();
  return new Map([...nodes].map((node) => {
    const name = node instanceof Element ? node.id || (node.getAttribute("data-key") ?? node.getAttribute("class")) : "";
    const kind = `${node.nodeName} ${name}`;
    counts.set(kind, (counts.get(kind) ?? 0) + 1);
    return [`${kind} ${counts.get(kind)}`, node];
  }));
}

/**
 * Makes the children of `parent` equal to `children`. Those that it has already are edited in place, so they keep the
 * keyboard's focus, a selection, their scrolling and their open folds.
 * @param {Element} parent
 * @param {Iterable<Node>} children
 */
function setChildren(parent, children) {
  const [present, wanted] = [byKey(parent.childNodes), byKey(children)];
  for (const [key, node] of present) if (!wanted.has(key)) parent.removeChild(node);
  let next = parent.firstChild;
  for (const [key, fresh] of wanted) {
    const node = present.get(key) ?? fresh;
    if (node === next) next = next.nextSibling;
    else parent.insertBefore(node, next);
    if (!node.isEqualNode(fresh)) makeEqual(node, fresh);
  }
}

/** @param {Node} node @param {Node} fresh */
function makeEqual(node, fresh) {
  if (!(node instanceof Element && fresh instanceof Element)) {
    node.nodeValue = fresh.nodeValue;
    return;
  }
  for (const name of node.getAttributeNames()) if (name !== "open" && !fresh.hasAttribute(name)) node.removeAttribute(name);
  for (const { name, value } of fresh.attributes) if (node.getAttribute(name) !== value) node.setAttribute(name, value);
  setChildren(node, fresh.childNodes);
}

/**
 * @param {HTMLSelectElement} select
 * @param {[value: string, label: string][]} options
 * @param {string} chosen
 */
function setOptions(select, options, chosen) {
  setChildren(select, options.map(([value, label]) => {
    const option = new Option(label, value);
    option.dataset.key = value;
    return option;
  }));
  select.value = chosen;
}

/**
 * Notes where the reader is in `box`, and returns a function that scrolls back there. That place is the element with the
 * focus if it is in view, and else the first of the `landmarks` in view that outlasts the change.
 * @param {Element} box
 * @param {string} landmarks
 */
function markPlace(box, landmarks) {
  const topOf = (/** @type {Element} */ node) =>
    node.getBoundingClientRect().top - (box === document.documentElement ? 0 : box.getBoundingClientRect().top);
  const candidates = [...box.querySelectorAll(landmarks)].filter((node) => node.getClientRects().length);
  const inView = candidates.filter((node) => topOf(node) >= 0 && topOf(node) < box.clientHeight);
  const focused = inView.filter((node) => node.contains(document.activeElement));
  const above = candidates.filter((node) => topOf(node) < 0).slice(-1);
  const places = [...focused, ...(box.scrollTop ? [...inView, ...above] : [])].map((node) => ({ node, top: topOf(node) }));
  return () => {
    const place = places.find(({ node }) => node.isConnected);
    if (place) box.scrollTop += topOf(place.node) - place.top;
  };
}

/**
 * Makes a change that the reader did not ask for, and leaves what they look at where it was.
 * @param {() => void} change
 */
function keepingPlace(change) {
  const focused = document.activeElement;
  const returns = [
    markPlace(byId("list"), "#rows tr"),
    markPlace(document.documentElement, "h2, h3, h4, figure, .table tr, .claims tr, summary, .choices, #list"),
  ];
  change();
  // An element loses the focus when it moves among its siblings, as a row does in a sorted table.
  if (focused instanceof HTMLElement && focused !== document.activeElement) focused.focus({ preventScroll: true });
  for (const goBack of returns) goBack();
}
