// The page of trends. Its state is one view, which is kept in the address and in the browser's history.
(() => {
  const { drawTrends, lineStyle, loader, plotArea, zoomable } = window.charts;
  const page = document.getElementById("trends");
  const one = (selector) => page.querySelector(selector);
  const all = (selector) => [...page.querySelectorAll(selector)];
  const [chart, cursor, said, form] = ["[data-chart]", ".cursor", "[data-resolution]", "[data-period]"].map(one);
  const boxes = all(".meter-list input");
  const load = loader();
  const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");
  const LENGTHS = { "Hourly means": 3600e3, "Daily means": 86400e3, "Monthly means": 31 * 86400e3 };
  let [view, shown] = [JSON.parse(page.dataset.view), null];

  function make(tag, properties, ...children) {
    const element = Object.assign(document.createElement(tag), properties);
    element.append(...children);
    return element;
  }

  const iso = (ms) => new Date(ms).toISOString().slice(0, 19);
  const digits = (value, most = 5) => value.toLocaleString("en", Math.abs(value) >= 10 ** most ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: most }).replace("-", "−");
  function written(ms) {
    const [time, width] = [new Date(ms), shown.end - shown.start];
    const day = `${time.getUTCDate()} ${MONTHS[time.getUTCMonth()]} ${time.getUTCFullYear()}`;
    return width > 125 * 86400e3 ? day : `${day}, ${iso(ms).slice(11, width > 3 * 3600e3 ? 16 : 19)}`;
  }

  function query({ meters, ...rest }) {
    const pairs = [...(meters.length ? meters : [""]).map((name) => ["meter", name]), ...Object.entries(rest).filter(([, value]) => value)];
    return `?${new URLSearchParams(pairs)}`.replaceAll("%3A", ":");
  }
  const during = (period) => ({ meters: view.meters, ...period, layout: view.layout });
  const between = (from, to) => during({ from: iso(from), to: iso(to) });

  function go(next, replace = false) {
    history[replace || query(next) === query(view) ? "replaceState" : "pushState"](next, "", query(next));
    view = next;
    return show();
  }

  async function show() {
    showControls();
    chart.setAttribute("aria-busy", "true");
    const answer = await load(`/trends/chart${query(view)}`);
    if (answer === undefined) return;
    if (!answer) return void (said.textContent = "This view could not be loaded. Check its period, or try again.");
    shown = answer;
    shown.series.forEach((series, place) => { series.place = place; });
    showFigures();
    await draw();
    chart.removeAttribute("aria-busy");
    const resolutions = new Set(shown.series.filter((each) => each.x.length).map((each) => (each.resolution in LENGTHS ? each.resolution : "Readings")));
    said.textContent = [...resolutions].join(" · ") || (shown.series.length ? "Nothing was measured in this time" : "");
  }

  async function draw() {
    if (!shown) return;
    one("[data-plot]").hidden = !shown.series.length;
    one("[data-none]").hidden = shown.series.length > 0;
    if (!shown.series.length) return;
    await drawTrends(chart, shown, view.layout === "overlay");
    zoom.listen();
  }

  function showControls() {
    const current = (button, is) => (is ? button.setAttribute("aria-current", "true") : button.removeAttribute("aria-current"));
    for (const button of all("[data-last]")) current(button, button.dataset.last === view.last && !view.to);
    for (const button of all("[data-layout]")) current(button, button.dataset.layout === (view.layout ?? ""));
    const full = view.meters.length >= Number(page.dataset.most);
    for (const box of boxes) {
      box.checked = view.meters.includes(box.value);
      box.disabled = full && !box.checked;
    }
    one("[data-full]").hidden = !full;
    document.querySelector("[data-download]").href = `/trends/download${query(view)}`;
  }

  function swatch({ place }) {
    const { name, dashed } = lineStyle(place);
    const mark = make("i", { className: dashed ? "swatch dashed" : "swatch" });
    mark.style.color = `var(--${name})`;
    return mark;
  }

  function showFigures() {
    if (!form.contains(document.activeElement)) [form.from.value, form.to.value] = [shown.start, shown.end].map((ms) => iso(ms).slice(0, 16));
    one("[data-figures]").hidden = !shown.series.length;
    one("[data-figures] tbody").replaceChildren(...shown.series.map((series) => {
      const link = make("a", { href: `/meters/${encodeURIComponent(series.name)}` }, series.name);
      const cells = Object.values(series.figures).map((text) => make("td", { className: "number" }, text));
      return make("tr", {}, make("th", {}, swatch(series), link, " ", make("span", { className: "unit" }, series.unit)), ...cells, make("td", { className: "muted" }, series.resolution));
    }));
    one("[data-findings]").hidden = !shown.findings.length;
    one("[data-findings] > div").replaceChildren(...shown.findings.map((finding) => make(
      "a", { className: "brief", href: `/findings/${encodeURIComponent(finding.id)}` },
      document.getElementById(`${finding.state}-finding`).content.cloneNode(true),
      make("strong", {}, finding.title), make("small", {}, `${finding.days} · ${finding.meters.join(", ")}`),
    )));
    showValues(null);
  }

  // What a meter shows at a time: a value and a note on it. `near` is the time that a few pixels cover.
  function valueAt(series, time, near) {
    const { x, y, low, high, readings, unit } = series;
    const length = LENGTHS[series.resolution];
    const suspect = series.suspects.find(([at]) => Math.abs(at - time) <= near)?.[1];
    let n = x.findLastIndex((each) => each <= time);
    if (!length && y[n + 1] != null && (y[n] == null ? x[n + 1] - time <= near : x[n + 1] - time < time - x[n])) n += 1;
    const inGap = series.gaps.some(([from, to]) => from <= time && time < to);
    const beyond = length ? time >= x[n] + length * 1.05 : n === x.length - 1 && time > x[n] + near;
    if (y[n] == null || beyond || (inGap && !length)) return [inGap ? "Not measured" : "–", suspect];
    const hidden = low.length && low[n] < high[n] ? `${digits(low[n], 4)} to ${digits(high[n], 4)}` : "";
    const reading = readings.length ? `${digits(readings[n], 10)} ${series.reading_unit}` : "";
    return [`${digits(y[n])} ${unit}`, suspect || (inGap && "partly measured") || hidden || reading];
  }

  // The values under the pointer, or with none each meter's mean in the view.
  function showValues(x) {
    const area = x === null ? null : plotArea(chart);
    const time = area && x >= area.left && x <= area.left + area.width ? area.timeAt(x) : null;
    cursor.hidden = time === null;
    if (time !== null) {
      const frame = cursor.parentNode.getBoundingClientRect();
      Object.assign(cursor.style, { left: `${x - frame.left}px`, top: `${area.top - frame.top}px`, height: `${area.bottom - area.top}px` });
    }
    one("[data-when]").textContent = time === null ? `${written(shown.start)} to ${written(shown.end)}` : written(time);
    one("[data-legend]").replaceChildren(...shown.series.map((series) => {
      const mean = series.figures.mean === "–" ? ["–", "nothing measured"] : [`${series.figures.mean} ${series.unit}`, "mean"];
      const [value, note] = time === null ? mean : valueAt(series, time, (5 * (area.to - area.from)) / area.width);
      return make("li", {}, swatch(series), make("span", { title: series.name }, series.name), make("strong", {}, value), make("small", { title: note || "" }, note || ""));
    }));
  }

  const zoom = zoomable(chart, one(".trend-chart"), (from, to, continues) => go(between(from, to), continues));
  chart.addEventListener("mousemove", (event) => chart.layout && showValues(event.clientX));
  chart.addEventListener("mouseleave", () => shown && showValues(null));
  chart.addEventListener("pointerup", (event) => event.pointerType === "mouse" || (chart.layout && showValues(event.clientX)));
  chart.addEventListener("pointerdown", () => chart.focus({ preventScroll: true, focusVisible: false }));
  chart.addEventListener("keydown", (event) => {
    const last = shown && { Home: "all", End: `${Math.min(Math.max(Math.round((shown.end - shown.start) / 60e3), 1), 99_999_999)}min` }[event.key];
    if (!last) return;
    event.preventDefault();
    go(during({ last }));
  });
  page.addEventListener("click", (event) => {
    const { last, layout, group } = event.target.closest("button")?.dataset ?? {};
    if (last) go(during({ last }));
    if (layout !== undefined) go({ ...view, layout });
    if (group) go({ ...view, meters: JSON.parse(group) });
  });
  page.addEventListener("change", ({ target }) => {
    if (boxes.includes(target)) go({ ...view, meters: target.checked ? [...view.meters, target.value] : view.meters.filter((name) => name !== target.value) });
    if (target.matches("[data-groups]") && target.value) go({ ...view, meters: JSON.parse(target.value) });
  });
  one("[data-search]").addEventListener("input", ({ target }) => {
    const plain = (text) => text.normalize("NFKC").toLowerCase();
    const words = plain(target.value).split(/\s+/);
    for (const { parentNode: row } of boxes) row.hidden = !words.every((word) => plain(row.textContent).includes(word));
    one("[data-no-match]").hidden = boxes.some((box) => !box.parentNode.hidden);
  });
  form.addEventListener("input", () => form.to.setCustomValidity(form.to.value > form.from.value ? "" : "The period must end after it starts."));
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    go(during({ from: form.from.value, to: form.to.value }));
  });

  // A shared link names its times, so that it shows the same tomorrow. Only a page under HTTPS may use the clipboard.
  const copy = document.querySelector("[data-copy]");
  copy.addEventListener("click", async () => {
    if (!shown) return;
    const [fixed, label] = [between(shown.start, shown.end), copy.lastChild];
    try {
      await navigator.clipboard.writeText(new URL(query(fixed), location.href).href);
      label.textContent = "Copied";
    } catch {
      go(fixed);
      label.textContent = "Copy it from the address bar";
    }
    setTimeout(() => { label.textContent = "Copy link"; }, 4000);
  });

  addEventListener("popstate", ({ state }) => {
    if (!state) return;
    view = state;
    show();
  });
  document.addEventListener("themechange", draw);
  document.addEventListener("refreshed", () => !view.to && !zoom.inUse() && !page.querySelector(".trend-tables :focus") && show());
  new ResizeObserver(() => chart.data && draw().then(() => chart.offsetParent && Plotly.Plots.resize(chart))).observe(page);
  go(view, true);
})();
