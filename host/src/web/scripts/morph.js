// Changes a part of the page into a fresh rendering of itself. Nodes that stay are kept, and with them the focus, what
// was typed, and how far they are scrolled.

/** What the reader or this script has set, and the server knows nothing of. */
const READERS_ATTRIBUTES = ["style", "open", "aria-busy"];

/** @param {Node} node */
const kindOf = (node) => `${node.nodeName} ${node instanceof Element ? node.id : ""}`;

/**
 * @param {Node} old
 * @param {Node} fresh of the same name
 */
function morph(old, fresh) {
  if (!(old instanceof Element && fresh instanceof Element)) {
    if (old.nodeValue !== fresh.nodeValue) old.nodeValue = fresh.nodeValue;
    return;
  }
  for (const name of new Set([...old.getAttributeNames(), ...fresh.getAttributeNames()])) {
    const value = fresh.getAttribute(name);
    if (READERS_ATTRIBUTES.includes(name) || value === old.getAttribute(name)) continue;
    if (value === null) old.removeAttribute(name);
    else old.setAttribute(name, value);
  }

  const candidates = Map.groupBy([...old.childNodes].toReversed(), kindOf);
  const children = [...fresh.childNodes].map((child) => {
    const kept = candidates.get(kindOf(child))?.pop();
    if (kept) morph(kept, child);
    return kept ?? child;
  });
  for (const unused of [...candidates.values()].flat()) unused.remove();
  arrange(old, children);
}

/**
 * Puts children in order, and moves only those that are out of place, since moving one takes its focus.
 * @param {Element} parent
 * @param {ChildNode[]} children
 */
function arrange(parent, children) {
  const focused = document.activeElement;
  let next = parent.firstChild;
  for (const child of children) {
    if (child === next) next = next.nextSibling;
    else parent.insertBefore(child, next);
  }
  if (focused instanceof HTMLElement && focused !== document.activeElement) focused.focus({ preventScroll: true });
}
