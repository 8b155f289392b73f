// Forms: `data-confirm` asks first, `data-async` keeps what was typed when the server refuses it, and
// `data-submit-on-change` needs no button.

document.addEventListener("submit", (event) => {
  const { target: form, submitter } = event;
  if (!(form instanceof HTMLFormElement) || event.defaultPrevented) return;
  const question = submitter?.dataset.confirm ?? form.dataset.confirm;
  if (form.ariaBusy || (question && !confirm(question))) {
    event.preventDefault();
  } else if ("async" in form.dataset) {
    event.preventDefault();
    void submitInPlace(form, submitter);
  }
});

/**
 * @param {HTMLFormElement} form
 * @param {HTMLElement | null} submitter
 */
async function submitInPlace(form, submitter) {
  const body = new URLSearchParams();
  for (const [name, value] of new FormData(form, submitter)) {
    if (typeof value === "string") body.append(name, value);
  }
  const address = submitter?.getAttribute("formaction") ?? form.getAttribute("action") ?? "";
  form.ariaBusy = "true";
  form.querySelector(".refusal")?.remove();
  try {
    const next = new URL((await (await request(address, { method: "POST", body })).json()).location, location.href);
    if (next.pathname + next.search === location.pathname + location.search) reloadInPlace();
    else location.assign(next);
  } catch (error) {
    showRefusal(form, messageOf(error));
  } finally {
    form.ariaBusy = null;
  }
}

/** The browser keeps the scroll position, and this the focus. */
function reloadInPlace() {
  history.replaceState({ focus: document.activeElement?.id }, "");
  location.reload();
}

if (history.state?.focus) {
  document.getElementById(history.state.focus)?.focus({ preventScroll: true });
  history.replaceState(null, "");
}

/**
 * @param {HTMLFormElement} form
 * @param {string} message
 */
function showRefusal(form, message) {
  if (!form.matches(".stack")) return toast(message, "danger");
  const notice = Object.assign(document.createElement("p"), { className: "notice danger refusal", role: "alert", textContent: message });
  form.prepend(notice);
  notice.scrollIntoView({ block: "nearest" });
}

each("form[data-submit-on-change]", (form) => {
  if (form instanceof HTMLFormElement) form.addEventListener("change", () => form.requestSubmit());
});

// A page that is only being prerendered must not spend the sign-in link.
each("form[data-submit-when-seen]", (form) => {
  const submit = () => {
    if (document.hidden || !(form instanceof HTMLFormElement)) return;
    form.requestSubmit();
    form.ariaBusy = "true";
  };
  document.addEventListener("visibilitychange", submit);
  submit();
});
