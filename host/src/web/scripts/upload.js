// Uploads files one after another, each with its own progress and outcome.

each("#upload", (form) => {
  const [picker, zone, list] = ["[type=file]", ".drop", ".uploads"].map((selector) => form.querySelector(selector));
  if (!(form instanceof HTMLFormElement) || !(picker instanceof HTMLInputElement) || !zone || !list) return;
  let queue = Promise.resolve();

  /** @param {Iterable<File>} files */
  const add = (files) => {
    for (const file of files) {
      const address = new URL(form.action);
      for (const [name, value] of new FormData(form)) if (typeof value === "string") address.searchParams.set(name, value);
      address.searchParams.set("file_name", file.name);
      const name = Object.assign(document.createElement("a"), { textContent: file.name });
      const bar = Object.assign(document.createElement("progress"), { value: 0, ariaLabel: file.name });
      list.appendChild(document.createElement("li")).append(name, bar);
      queue = queue.then(async () => {
        const outcome = { className: "success", textContent: "Added" };
        try {
          const item = JSON.parse(await sendFile(address, file, bar));
          Object.assign(name, { href: `/media/${encodeURIComponent(item.id)}`, textContent: item.file_name });
        } catch (error) {
          Object.assign(outcome, { className: "danger", textContent: messageOf(error) });
        }
        bar.replaceWith(Object.assign(document.createElement("span"), outcome));
      });
    }
  };

  form.addEventListener("submit", (event) => event.preventDefault());
  picker.addEventListener("change", () => {
    add([...(picker.files ?? [])]);
    picker.value = "";
  });
  document.addEventListener("dragover", (event) => {
    event.preventDefault();
    zone.classList.add("over");
  });
  document.addEventListener("dragleave", () => zone.classList.remove("over"));
  document.addEventListener("drop", (event) => {
    event.preventDefault();
    zone.classList.remove("over");
    add(event.dataTransfer?.files ?? []);
  });
  addEventListener("beforeunload", (event) => {
    if (list.querySelector("progress")) event.preventDefault();
  });
});

/**
 * `fetch` does not tell how much it has sent.
 * @param {URL} address
 * @param {File} file
 * @param {HTMLProgressElement} bar
 * @returns {Promise<string>}
 */
function sendFile(address, file, bar) {
  return new Promise((resolve, reject) => {
    const upload = new XMLHttpRequest();
    upload.open("POST", address);
    for (const [name, value] of Object.entries(ourHeaders())) upload.setRequestHeader(name, value);
    // The file's own type might make the server take it for a form.
    upload.setRequestHeader("content-type", "application/octet-stream");
    upload.upload.addEventListener("progress", ({ loaded, total }) => Object.assign(bar, { max: total || 1, value: loaded }));
    upload.addEventListener("error", () => reject(new Error("It could not be read or sent. It may be a folder, or too large.")));
    upload.addEventListener("load", () => {
      if (upload.status === 201) resolve(upload.responseText);
      else reject(new Error(refusal(upload.status, upload.responseText)));
    });
    upload.send(file);
  });
}
