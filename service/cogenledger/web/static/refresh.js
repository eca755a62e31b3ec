// Keeps a page current: fetches it again, and swaps the parts marked data-live. Says so when it cannot.
(() => {
  const main = document.querySelector("main");
  const pause = (seconds) => new Promise((resolve) => setTimeout(resolve, seconds * 1000));

  async function ask(url) {
    const response = await fetch(url, { headers: { "X-Refresh": "1" }, signal: AbortSignal.timeout(15000) });
    if (response.status === 401) location.reload();
    return response;
  }

  // What someone is typing, or has selected, stays as it is.
  function inUse(part) {
    const selection = getSelection();
    const typed = [...part.querySelectorAll("input:not([type=hidden])")].some(
      (input) => input.value !== input.defaultValue || input === document.activeElement,
    );
    return typed || (!selection.isCollapsed && part.contains(selection.anchorNode));
  }

  function swap(part, fresh) {
    const stops = (within) => [...within.querySelectorAll("a, button")];
    const focused = stops(part).includes(document.activeElement) ? document.activeElement : null;
    const target = (stop) => `${stop.getAttribute("href")} ${stop.form?.getAttribute("action")}`;
    const wanted = focused && target(focused);
    const scrolled = part.querySelector(".scroll")?.scrollLeft;
    part.replaceWith(fresh);
    if (scrolled) fresh.querySelector(".scroll")?.scrollTo({ left: scrolled });
    if (wanted) stops(fresh).find((stop) => target(stop) === wanted)?.focus({ preventScroll: true });
  }

  function showCutOff(cutOff) {
    const banner = document.getElementById("cut-off");
    banner.querySelector("[data-since]").textContent = main.dataset.made;
    banner.hidden = !cutOff;
    main.classList.toggle("cut-off", cutOff);
  }

  async function refresh() {
    const response = await ask(location.href);
    if (response.status >= 500 || response.status === 401) throw new Error(response.statusText);
    const page = new DOMParser().parseFromString(await response.text(), "text/html");
    const made = page.querySelector("main").dataset.made;
    // After an upgrade the scripts differ, and after a change of the plant file the parts may.
    const shape = (of) => [...of.querySelectorAll("[data-live], head > script, head > link")]
      .map((each) => each.id || each.getAttribute("src") || each.getAttribute("href")).join();
    if (shape(page) !== shape(document)) return location.reload();
    for (const part of document.querySelectorAll("[data-live]")) {
      const fresh = page.getElementById(part.id);
      if (!part.isEqualNode(fresh) && !inUse(part)) swap(part, fresh);
    }
    main.dataset.made = made;
    document.dispatchEvent(new Event("refreshed"));
  }

  async function keepCurrent(seconds) {
    for (;;) {
      await Promise.race([
        pause(seconds),
        new Promise((resolve) => { document.onvisibilitychange = resolve; }),
      ]);
      if (!document.hidden) await refresh().then(() => showCutOff(false), () => showCutOff(true));
    }
  }

  async function reloadWhen(ready, seconds) {
    do await pause(seconds); while (!(await ready().catch(() => false)));
    location.replace(location.pathname + location.search);
  }

  if (Number(main.dataset.refresh)) keepCurrent(Number(main.dataset.refresh));
  if ("retry" in main.dataset) reloadWhen(async () => (await ask(location.href)).status < 500, 10);

  const bar = document.querySelector("[data-progress]");
  if (bar) {
    reloadWhen(async () => {
      const response = await ask(bar.dataset.progress).catch(() => null);
      showCutOff(!response || response.status >= 500);
      if (!response.ok) return response.status < 500;
      const state = await response.json();
      bar.value = state.progress;
      const stage = bar.parentElement.querySelector("[data-stage]");
      if (stage && stage.textContent !== state.message) stage.textContent = state.message;
      return !state.busy;
    }, 0.4);
  }
})();
