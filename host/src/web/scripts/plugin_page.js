// Plugins' pages and widgets: their sizes, their actions, and polling.

const RETRY_MS = 5000;
const pluginPage = document.getElementById("plugin-page");

/** The wait for the next poll, or the poll itself. A newer one ends it. */
let polling = new AbortController();
let isPollFailing = false;

/**
 * The policy forbids the `style` attribute in markup, so sizes come as data.
 * @param {HTMLElement} element
 */
function applySizes(element) {
  for (const [name, size] of (element.dataset.sizes ?? "").split(" ").map((it) => it.split(":"))) {
    element.style.setProperty(`--ui-${name}`, name === "columns" ? size : `${size}px`);
  }
}

/**
 * Renders the page anew.
 * @param {HTMLElement} page
 * @param {string} view the one whose sources are asked only when due, or nothing to ask them all
 */
async function refreshPage(page, view) {
  polling.abort();
  const { signal } = (polling = new AbortController());
  try {
    const [fresh] = await fetchFragment(`${location.pathname}?poll=${view}`, signal);
    fresh.querySelectorAll(".ui-tabs").forEach(showTabs);
    fresh.querySelectorAll(".ui-table").forEach(showTable);
    morph(page, fresh);
    for (const sized of page.querySelectorAll("[data-sizes]")) if (sized instanceof HTMLElement) applySizes(sized);
    isPollFailing = false;
    refreshLater(page, Number(page.dataset.wait));
  } catch (error) {
    if (signal.aborted) return;
    if (!isPollFailing) toast(`This page is no longer up to date. ${messageOf(error)}`, "warning");
    isPollFailing = true;
    if (!(error instanceof Error && [401, 403, 404].includes(Number(error.cause)))) refreshLater(page, RETRY_MS);
  }
}

/**
 * @param {HTMLElement} page
 * @param {number} wait in milliseconds; not a number if the page does not poll
 */
function refreshLater(page, wait) {
  if (Number.isNaN(wait)) return;
  const { signal } = polling;
  const refreshIfSeen = () => {
    page.toggleAttribute("data-paused", document.hidden);
    if (!document.hidden) void refreshPage(page, page.dataset.view ?? "");
  };
  setTimeout(() => {
    if (signal.aborted) return;
    document.addEventListener("visibilitychange", refreshIfSeen, { signal });
    refreshIfSeen();
  }, wait);
}

/** @param {HTMLFormElement} form */
async function performAction(form) {
  const body = new URLSearchParams();
  for (const [name, value] of new FormData(form)) body.append(name, String(value));
  form.ariaBusy = "true";
  try {
    const outcome = await (await request(form.action, { method: "POST", body })).json();
    if (outcome.location) return location.assign(outcome.location);
    if (outcome.message) toast(outcome.message, outcome.tone);
    if (outcome.tone !== "success") return;
    form.reset();
    if (pluginPage) void refreshPage(pluginPage, "");
  } catch (error) {
    toast(messageOf(error), "danger");
  } finally {
    form.ariaBusy = null;
  }
}

document.addEventListener("submit", (event) => {
  const form = event.target;
  if (!(form instanceof HTMLFormElement && "action" in form.dataset)) return;
  event.preventDefault();
  if (!form.ariaBusy) void performAction(form);
});

each("[data-sizes]", applySizes);
if (pluginPage) refreshLater(pluginPage, Number(pluginPage.dataset.wait));
