// The library follows its scans, and keeps a selection while the selected tiles scroll out of the page.

each("#scroller", (root) => {
  const grid = new Grid(root);
  followChanges(grid);
  const at = /^#at-(\d+)$/.exec(location.hash);
  if (!at) return;
  // Or a reload would jump here again.
  history.replaceState(null, "", location.pathname + location.search);
  grid.reveal(Number(at[1]) - grid.first);
  root.addEventListener("drawn", function focusOnce() {
    const link = root.querySelector(`${at[0]} a`);
    if (!(link instanceof HTMLElement)) return;
    link.focus({ preventScroll: true });
    root.removeEventListener("drawn", focusOnce);
  });
  grid.draw();
});

/** @param {Grid} grid */
function followChanges(grid) {
  let shown = document.getElementById("activity")?.dataset.revision;
  let isBusy = false;
  each("#activity", async ({ dataset: { revision } }) => {
    if (revision === shown || isBusy) return;
    isBusy = true;
    // After a failure, the next poll tries again.
    const parts = await fetchFragment(location.href).catch(() => []);
    isBusy = false;
    const page = parts.find((part) => part.matches("main"));
    if (!page) return;
    shown = revision;
    for (const fresh of page.querySelectorAll("[data-live]")) {
      const old = document.getElementById(fresh.id);
      if (!old || old.isEqualNode(fresh) || old.matches(":focus-within")) continue;
      old.replaceWith(fresh);
      enhanceAll(fresh);
    }
    grid.refresh(page.querySelector("#scroller")?.getAttribute("data-count") ?? "0");
  });
}

function selectionBoxes() {
  return [...document.querySelectorAll("input[form=selection]")].filter((it) => it instanceof HTMLInputElement);
}

each("#selection", (form) => {
  /** @type {Set<string>} */
  const selected = new Set();
  let anchor = "";
  const show = () => {
    for (const box of selectionBoxes()) box.checked = selected.has(box.value);
    form.closest("main")?.classList.toggle("selecting", selected.size > 0);
  };
  const count = () => form.querySelector("output")?.replaceChildren(`${selected.size} selected`);
  document.addEventListener("drawn", show);
  document.addEventListener("click", ({ target, shiftKey }) => {
    if (!(target instanceof HTMLInputElement) || !target.matches("[form=selection]")) return;
    const all = selectionBoxes();
    const [here, there] = [all.indexOf(target), shiftKey ? all.findIndex((box) => box.value === anchor) : -1];
    for (const { value } of there < 0 ? [target] : all.slice(Math.min(here, there), Math.max(here, there) + 1)) {
      if (target.checked) selected.add(value);
      else selected.delete(value);
    }
    anchor = target.value;
    show();
    count();
  });
  form.addEventListener("reset", () => {
    selected.clear();
    show();
  });
  form.addEventListener("formdata", ({ formData }) => {
    formData.delete("item");
    for (const id of selected) formData.append("item", id);
  });
});
