// Toasts, requests and what every page needs. Pages work without any of it.

const TOAST_MS = 6000;

/** @type {((root: ParentNode) => void)[]} */
const enhancers = [];

/**
 * Runs `enhance` for each element that matches, now and in whatever `enhanceAll` is given later.
 * @param {string} selector
 * @param {(element: HTMLElement) => void} enhance
 */
function each(selector, enhance) {
  /** @param {ParentNode} root */
  const run = (root) => {
    for (const element of [root, ...root.querySelectorAll(selector)]) {
      if (element instanceof HTMLElement && element.matches(selector)) enhance(element);
    }
  };
  enhancers.push(run);
  run(document);
}

/**
 * For markup that has just been put into the page.
 * @param {ParentNode} root
 */
function enhanceAll(root) {
  for (const enhance of enhancers) enhance(root);
}

/**
 * @param {string} message
 * @param {"neutral" | "primary" | "success" | "warning" | "danger"} [tone]
 */
function toast(message, tone = "neutral") {
  const element = Object.assign(document.createElement("p"), { className: `toast ${tone}`, textContent: message });
  document.getElementById("toasts")?.append(element);
  enhanceAll(element);
}

/** The headers that tell the server that a request is this script's. */
function ourHeaders() {
  const token = document.querySelector("meta[name=csrf]")?.getAttribute("content") ?? "";
  return { "x-requested-with": "mediacell", "x-csrf-token": token };
}

/**
 * Fetches from this site. It throws an error with the server's message unless the answer is a success.
 * @param {string} address
 * @param {Omit<RequestInit, "headers"> & {headers?: Record<string, string>}} [options]
 */
async function request(address, options = {}) {
  const response = await fetch(address, { ...options, headers: { ...ourHeaders(), ...options.headers } }).catch((cause) => {
    throw options.signal?.aborted ? cause : new Error("The server cannot be reached.");
  });
  if (response.ok) return response;
  throw new Error(refusal(response.status, await response.text()), { cause: response.status });
}

/**
 * @param {number} status
 * @param {string} body
 */
function refusal(status, body) {
  if (status === 401) return "You are no longer signed in. Reload the page.";
  try {
    const { message } = JSON.parse(body).error;
    return message[0].toUpperCase() + message.slice(1);
  } catch {
    return `The server answered with status ${status}.`;
  }
}

/** @param {unknown} error */
function messageOf(error) {
  return error instanceof Error ? error.message : String(error);
}

/**
 * Fetches the elements of a fragment that the server has rendered.
 * @param {string} address
 * @param {AbortSignal} [signal]
 */
async function fetchFragment(address, signal) {
  const template = document.createElement("template");
  template.innerHTML = await (await request(address, { signal })).text();
  return [...template.content.children];
}

/**
 * Whether a key press is free to be a shortcut.
 * @param {KeyboardEvent} event
 */
function isShortcut(event) {
  const isTaken = event.target instanceof Element && event.target.closest("input, select, textarea, audio, video, .dialog");
  return !isTaken && !event.ctrlKey && !event.metaKey && !event.altKey && !event.defaultPrevented;
}

each(".toast", (element) => {
  setTimeout(() => element.remove(), element.matches(".danger") ? 2 * TOAST_MS : TOAST_MS);
});

const localTime = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "short" });

each("time[datetime]", (element) => {
  const time = Date.parse(element.getAttribute("datetime") ?? "");
  if (!Number.isNaN(time)) element.textContent = localTime.format(time);
});

document.addEventListener("keydown", (event) => {
  if (event.key !== "/" || !isShortcut(event)) return;
  event.preventDefault();
  const field = document.querySelector("main input[name=q]") ?? document.getElementById("finder");
  if (field instanceof HTMLInputElement) field.select();
});
