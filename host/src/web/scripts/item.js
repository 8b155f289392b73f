// An item's page: keys lead to its neighbours, and a file that the browser cannot show says so.

each(".steps", (steps) => {
  /** @type {Record<string, string | undefined>} */
  const relations = { ArrowLeft: "prev", ArrowRight: "next", Escape: "up" };
  document.addEventListener("keydown", (event) => {
    const link = steps.querySelector(`a[rel=${relations[event.key] ?? "none"}]`);
    if (link instanceof HTMLElement && isShortcut(event) && !document.querySelector(":popover-open")) link.click();
  });
});

each(".stage :is(a > img, video, audio)", (media) => {
  const explain = () => media.closest(".stage")?.querySelector("figcaption")?.removeAttribute("hidden");
  media.addEventListener("error", explain);
  const hasFailed = media instanceof HTMLImageElement ? media.complete && !media.naturalWidth : media instanceof HTMLMediaElement && media.error;
  if (hasFailed) explain();
});
