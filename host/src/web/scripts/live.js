// An element with `data-poll="ADDRESS"` is replaced by that fragment, every `data-every` milliseconds while the page
// is seen. Once the fragment has no `data-poll`, it sends the event `settled` upwards.

const POLL_MS = 2000;
const LONGEST_POLL_MS = 30_000;

/**
 * @param {HTMLElement} element
 * @param {number} delay
 */
function pollLater(element, delay) {
  setTimeout(async () => {
    if (!element.isConnected) return;
    // Replacing it would swallow a click that is under way.
    if (document.hidden || element.matches(":active")) return pollLater(element, delay);
    try {
      const [fresh] = await fetchFragment(element.dataset.poll ?? "");
      if (fresh) replaceLive(element, fresh);
      else element.remove();
    } catch (error) {
      const isFinal = error instanceof Error && [401, 403, 404].includes(Number(error.cause));
      if (isFinal) toast(messageOf(error), "danger");
      else pollLater(element, Math.min(2 * delay, LONGEST_POLL_MS));
    }
  }, delay);
}

/**
 * Keeps the keyboard's place.
 * @param {Element} old
 * @param {Element} fresh
 */
function replaceLive(old, fresh) {
  const stops = "a, button, input, select, summary";
  const focused = [...old.querySelectorAll(stops)].findIndex((it) => it === document.activeElement);
  old.replaceWith(fresh);
  const successor = fresh.querySelectorAll(stops)[focused];
  if (successor instanceof HTMLElement) successor.focus({ preventScroll: true });
  enhanceAll(fresh);
  if (!fresh.matches("[data-poll]")) fresh.dispatchEvent(new Event("settled", { bubbles: true }));
}

each("[data-poll]", (element) => pollLater(element, Number(element.dataset.every) || POLL_MS));

each("[data-reload-when-settled]", (element) => element.addEventListener("settled", () => location.reload()));
