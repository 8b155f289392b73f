// The tabs of plugins' pages.

/**
 * The id of the open tab, by the id of its group.
 * @type {Map<string, string>}
 */
const openTabs = new Map();

/**
 * Makes a group of tabs show the one that the reader has chosen.
 * @param {Element} group
 */
function showTabs(group) {
  const open = openTabs.get(group.id);
  if (!open) return;
  for (const tab of group.querySelectorAll(":scope > [role=tablist] > *")) {
    tab.ariaSelected = String(tab.id === open);
    tab.setAttribute("tabindex", tab.id === open ? "0" : "-1");
  }
  for (const panel of group.querySelectorAll(":scope > [role=tabpanel]")) {
    panel.toggleAttribute("hidden", panel.getAttribute("aria-labelledby") !== open);
  }
}

/** @param {Element | null | undefined} tab */
function openTab(tab) {
  const group = tab?.closest(".ui-tabs");
  if (!group || !(tab instanceof HTMLElement)) return;
  openTabs.set(group.id, tab.id);
  showTabs(group);
  tab.focus();
}

document.addEventListener("click", ({ target }) => {
  if (target instanceof Element) openTab(target.closest("[role=tab]"));
});

document.addEventListener("keydown", (event) => {
  const tab = event.target;
  if (!(tab instanceof Element && tab.matches(".ui-tabs [role=tab]")) || !isShortcut(event)) return;
  const [first, last] = [tab.parentElement?.firstElementChild, tab.parentElement?.lastElementChild];
  const wanted = {
    ArrowLeft: tab.previousElementSibling ?? last,
    ArrowRight: tab.nextElementSibling ?? first,
    Home: first,
    End: last,
  }[event.key];
  if (wanted) event.preventDefault();
  openTab(wanted);
});
