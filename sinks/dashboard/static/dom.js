// All text reaches the page through textContent, so no name can become markup.

export const $ = (selector, parent = document) => parent.querySelector(selector);
export const $$ = (selector, parent = document) => [...parent.querySelectorAll(selector)];

export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

export function setClass(node, className) {
  if (node.className !== className) node.className = className;
}

export function element(tag, className, ...children) {
  const node = document.createElement(tag);
  if (className) node.className = className;
  node.append(...children);
  return node;
}

export function svg(tag, attributes, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

const drawn = new WeakMap();

/** Rebuilds the node's children from `items`, unless it shows those already. */
export function setChildren(node, items, build) {
  const key = JSON.stringify(items);
  if (drawn.get(node) === key) return;
  drawn.set(node, key);
  node.replaceChildren(...items.map(build));
}

export function bytesOf(base64) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let index = 0; index < text.length; index++) bytes[index] = text.charCodeAt(index);
  return bytes.buffer;
}

/** Lowers the node's `--fit`, which its type sizes follow, until all of its text is inside it. */
export function shrinkToFit(node) {
  for (let fit = 1; fit > 0.3; fit -= 0.05) {
    node.style.setProperty("--fit", fit.toFixed(2));
    if (node.scrollHeight <= node.clientHeight && node.scrollWidth <= node.clientWidth) return;
  }
}
