// Draws the charts with Plotly, in the page's colours. Times are the plant's wall clock, written as if they were UTC.
(() => {
  const HOUR = 3600e3;
  const CONFIG = { displayModeBar: false, doubleClick: false, showTips: false, showAxisRangeEntryBoxes: false };
  const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
  const dataOf = (chart) => JSON.parse(document.getElementById(chart.dataset.from).dataset.json);
  const stamp = (ms) => new Date(ms).toISOString().slice(0, 23).replace("T", " ");
  const parse = (text) => Date.parse(`${text.replace(" ", "T")}${"T00:00".slice(Math.max(text.length - 10, 0))}Z`);

  function layout(x = {}, y = {}, more = {}) {
    const size = parseFloat(getComputedStyle(document.documentElement).fontSize) * 0.78;
    const axis = { gridcolor: colour("line"), zerolinecolor: colour("edge"), automargin: true, fixedrange: true };
    const formats = [[60e3 - 1, "%H:%M:%S\n%-d %b %Y"], [24 * HOUR - 1, "%H:%M\n%-d %b %Y"], [27 * 24 * HOUR, "%-d %b\n%Y"], ["M11", "%b\n%Y"], [null, "%Y"]];
    const tickformatstops = formats.map(([to, value], n) => ({ dtickrange: [formats[n - 1]?.[0] ?? null, to], value }));
    return {
      font: { family: colour("sans"), size, color: colour("muted") },
      paper_bgcolor: "rgba(0,0,0,0)",
      plot_bgcolor: "rgba(0,0,0,0)",
      margin: { t: 8, r: 20, b: 24, l: 56 },
      showlegend: false,
      hovermode: "x",
      dragmode: false,
      hoverlabel: { bgcolor: colour("side"), bordercolor: colour("side"), font: { family: colour("sans"), color: "#fff" } },
      xaxis: { ...axis, type: "date", showgrid: false, tickformatstops, tickangle: 0, ticklabelstandoff: 6, hoverformat: "%-d %b %Y", ...x },
      yaxis: { ...axis, exponentformat: "none", separatethousands: true, ticklabelstandoff: 6, nticks: 6, ...y },
      ...more,
    };
  }

  const TONNES = "%{y:,.1f} tCO₂<extra></extra>";

  function curve(chart) {
    const { x, y } = dataOf(chart);
    const line = { color: colour("plot"), width: 2.5 };
    const trace = { x, y, line, mode: x.length > 2 ? "lines" : "lines+markers", fill: "tozeroy", fillcolor: colour("plot-wash"), hovertemplate: TONNES };
    const note = { text: "The curve starts with the first counted day.", showarrow: false, xref: "paper", yref: "paper", x: 0.5, y: 0.5 };
    const visible = x.length > 0;
    const days = x.length < 8 ? { dtick: 24 * HOUR } : {};
    Plotly.react(chart, [trace], layout({ visible, ...days }, { visible, rangemode: "tozero" }, { annotations: visible ? [] : [note] }), CONFIG);
  }

  function forecast(chart) {
    const { x, expected, low, high, design_estimate: design, counted, band } = dataOf(chart);
    const ahead = (column) => column.slice(Math.max(counted - 1, 0));
    const hover = (name) => ({ name, mode: "lines", hovertemplate: `${name}: %{y:,.0f} t<extra></extra>` });
    const edge = { x: ahead(x), line: { width: 0 } };
    const traces = [
      { ...edge, ...hover("Low end"), y: ahead(low), showlegend: false },
      { ...edge, ...hover("High end"), y: ahead(high), name: `${band} band`, fill: "tonexty", fillcolor: `${colour("plot")}38` },
      { ...hover("Design document"), x, y: design, visible: design.length > 0, line: { color: colour("warn-mark"), width: 1.5 } },
      { ...hover("Estimate"), x: ahead(x), y: ahead(expected), line: { color: colour("plot"), width: 2.5, dash: "dot" } },
      { ...hover("Counted"), x: x.slice(0, counted), y: expected.slice(0, counted), line: { color: colour("plot"), width: 2.5 } },
    ];
    const legend = { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "reversed", itemclick: false, itemdoubleclick: false };
    Plotly.react(chart, traces, layout({ showspikes: false }, { rangemode: "tozero" }, { showlegend: true, legend, hovermode: "x unified" }), CONFIG);
  }

  function bars(chart) {
    const { x, y, by } = dataOf(chart);
    const marker = { color: y.map((tonnes) => colour(tonnes < 0 ? "warn-mark" : "plot")), line: { width: 0 } };
    const axis = {
      day: x.length < 8 ? { dtick: 24 * HOUR } : {},
      month: { hoverformat: "%b %Y", ...(x.length <= 14 && { dtick: "M1" }) },
    }[by] ?? { type: "category", tickformatstops: [] };
    const title = { text: "Reduction, tCO₂", font: { size: 12 } };
    Plotly.react(chart, [{ type: "bar", x, y, marker, hovertemplate: TONNES }], layout(axis, { title }, { bargap: x.length > 90 ? 0 : 0.35 }), CONFIG);
  }

  const LINE_COLOURS = 8;
  const lineStyle = (n) => ({ name: `line-${(n % LINE_COLOURS) + 1}`, dashed: n >= LINE_COLOURS });

  // In the hour that repeats in autumn the wall clock goes back, and the line starts anew.
  function unfolded(points) {
    const places = points.x.flatMap((time, n) => (time < points.x[n - 1] ? [n] : [])).reverse();
    const [x, y, low, high] = [points.x, points.y, points.low, points.high].map((column) => [...column]);
    for (const n of places) {
      x.splice(n, 0, x[n]);
      for (const column of [y, low, high]) if (column.length) column.splice(n, 0, null);
    }
    return { x: x.map(stamp), y, low, high };
  }

  // One meter's line on the axis `yaxis`, and its marks on the axis `marks`, which runs from 0 to 1.
  function meterTraces(points, { yaxis, marks, ink, dashed, hatch, cross, row = 0, tips }) {
    const { x, y, low, high } = unfolded(points);
    const quiet = { mode: "lines", line: { width: 0 }, hoverinfo: "skip" };
    // A span is at least wide enough to be seen. A dotted line needs more for that than a box does.
    const widened = (spans, parts = 400) => spans.map(([from, to]) => [from, Math.max(to, from + (points.end - points.start) / parts)].map(stamp));
    const traces = [];
    if (points.gaps.length) {
      const boxes = widened(points.gaps);
      traces.push({
        ...quiet, name: "Not measured", yaxis: marks, fill: "toself", line: { width: 1, color: hatch.fgcolor, dash: "3px,4px" },
        x: boxes.flatMap(([from, to]) => [from, from, to, to, null]), y: boxes.flatMap(() => [0, 1, 1, 0, null]),
        fillpattern: { shape: row % 2 ? "\\" : "/", size: 6, solidity: 0.25, ...hatch }, opacity: 0.6,
      });
    }
    if (points.bridged.length) {
      // Along the top, where it cannot be taken for a line at zero.
      const height = 0.99 - 0.025 * row;
      traces.push({
        ...quiet, name: "Silent, but kept counting", yaxis: marks, line: { width: 1.5, dash: "dot", color: ink }, opacity: 0.6,
        x: widened(points.bridged, 100).flatMap((span) => [...span, null]), y: points.bridged.flatMap(() => [height, height, null]),
      });
    }
    if (low.length) {
      const band = { x: [], y: [] };
      for (let from = 0, to; from < x.length; from = to + 1) {
        to = low.indexOf(null, from);
        if (to < 0) to = x.length;
        band.x.push(...x.slice(from, to), ...x.slice(from, to).reverse(), null);
        band.y.push(...low.slice(from, to), ...high.slice(from, to).reverse(), null);
      }
      // Its outline keeps a peak visible that is narrower than a pixel.
      traces.push({ ...quiet, ...band, name: "Lowest to highest", yaxis, fill: "toself", fillcolor: `${ink}22`, line: { width: 1, color: `${ink}66` } });
    }
    const hover = (text) => (tips ? { hovertemplate: `${text}<extra></extra>` } : { hoverinfo: "skip" });
    traces.push({
      name: points.resolution, x, y, yaxis, mode: "lines", line: { color: ink, width: x.length > 1000 ? 1.1 : 1.6, dash: dashed ? "dot" : "solid" },
      ...hover(`%{y:,.6~r} ${points.unit}`),
    });
    const dotted = y.flatMap((value, n) => (value !== null && (x.length < 80 || (y[n - 1] == null && y[n + 1] == null)) ? [n] : []));
    if (dotted.length) {
      traces.push({ ...quiet, mode: "markers", showlegend: false, yaxis, x: dotted.map((n) => x[n]), y: dotted.map((n) => y[n]), marker: { size: 5, color: ink } });
    }
    if (points.suspects.length) {
      traces.push({
        name: "Suspect reading, left out", yaxis: marks, mode: "markers", ...hover("%{text}"), cliponaxis: false,
        x: points.suspects.map(([time]) => stamp(time)), y: points.suspects.map(() => 0.94), text: points.suspects.map(([, why]) => why),
        marker: { symbol: "x", size: 10, color: cross },
      });
    }
    return traces;
  }

  function shaded([from, to], y0 = 0, y1 = 1, more = {}) {
    const box = { type: "rect", x0: stamp(from), x1: stamp(to), yref: "paper", y0, y1 };
    return { ...box, layer: "below", line: { width: 0 }, fillcolor: colour("warn-mark"), opacity: 0.18, ...more };
  }

  const timeAxis = ({ start, end }, more) => ({ range: [start, end].map(stamp), fixedrange: false, ...more });
  const marksAxis = (overlaying) => ({ overlaying, range: [0, 1], visible: false, fixedrange: true });

  function drawMeter(chart, points) {
    const { marked, gauge } = dataOf(chart);
    const hatch = { fgcolor: colour("bad"), bgcolor: colour("bad-wash") };
    const traces = meterTraces(points, { yaxis: "y", marks: "y2", ink: colour("plot"), hatch, cross: colour("warn-mark"), tips: true });
    const more = {
      shapes: marked ? [shaded(marked)] : [],
      dragmode: "zoom",
      showlegend: true,
      legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", itemclick: false, itemdoubleclick: false },
      yaxis2: marksAxis("y"),
    };
    const hoverformat = { "Daily means": "%-d %b %Y", "Monthly means": "%b %Y" }[points.resolution] ?? "%-d %b %Y, %H:%M:%S";
    return Plotly.react(chart, traces, layout(timeAxis(points, { hoverformat }), { rangemode: gauge ? "normal" : "tozero" }, more), CONFIG);
  }

  // Several meters over one time axis. Each unit has an axis: in a panel of its own, or overlaid in one panel.
  function drawTrends(chart, view, overlaid) {
    const units = [...new Set(view.series.map((each) => each.unit))];
    const panels = overlaid ? 1 : units.length;
    chart.style.setProperty("--panels", panels);
    const whole = layout(timeAxis(view), {}, { dragmode: "zoom", hovermode: false, shapes: [], annotations: [], height: chart.clientHeight });
    const [plain, between] = [whole.yaxis, 30 / chart.clientHeight];
    const domains = units.map((_, n) => (overlaid ? [0, 1] : [1 - (n + 1) / panels * (1 + between) + between, 1 - n / panels * (1 + between)].map((y) => Math.max(y, 0))));
    const number = (n) => (n > 1 ? n : "");
    const traces = units.flatMap((unit, n) => {
      const own = view.series.filter((each) => each.unit === unit);
      const [value, marks] = [number(2 * n + 1), 2 * n + 2];
      const measured = own.some((each) => each.x.length);
      const axis = { ...plain, domain: domains[n], nticks: panels > 2 ? 5 : 6, showticklabels: measured, showgrid: measured };
      axis.rangemode = own.every((each) => each.gauge) ? "normal" : "tozero";
      if (overlaid) {
        const font = { color: own.length > 1 ? colour("muted") : colour(lineStyle(own[0].place).name), size: whole.font.size };
        Object.assign(axis, { tickfont: font, title: { text: unit, font, standoff: 4 } });
        if (n) Object.assign(axis, { overlaying: "y", tickmode: "auto", side: n % 2 ? "right" : "left", showgrid: false, zeroline: false, anchor: "free", autoshift: true });
      } else {
        const text = measured ? unit : `${unit} · Nothing was measured in this time`;
        whole.annotations.push({ text, showarrow: false, xref: "paper", yref: "paper", x: 0, y: domains[n][1], xanchor: "left", yanchor: "bottom" });
      }
      whole[`yaxis${value}`] = axis;
      whole[`yaxis${marks}`] = marksAxis(overlaid ? "y" : `y${value}`);
      return own.flatMap((points, row) => {
        const { name, dashed } = lineStyle(points.place);
        const ink = colour(name);
        return meterTraces(points, { yaxis: `y${value}`, marks: `y${marks}`, ink, dashed, hatch: { fgcolor: ink, bgcolor: `${ink}0c`, size: 9, solidity: 0.1 }, cross: ink, row });
      });
    });
    for (const finding of view.findings) {
      const concerned = view.series.filter((each) => finding.meters.includes(each.name));
      const span = [finding.start, Math.max(finding.end, finding.start + (view.end - view.start) / 400)];
      const fillcolor = colour(finding.state === "open" ? "warn-mark" : "edge");
      for (const n of new Set(concerned.map((each) => (overlaid ? 0 : units.indexOf(each.unit))))) {
        const [bottom, top] = domains[n];
        whole.shapes.push(shaded(span, bottom, top, { fillcolor, opacity: 0.14 }), shaded(span, top - between / 10, top, { fillcolor, opacity: 1 }));
      }
    }
    Object.assign(whole.xaxis, { anchor: overlaid ? "y" : `y${number(2 * panels - 1)}`, showgrid: true, nticks: Math.max(chart.clientWidth / 90, 4) | 0 });
    Object.assign(whole.margin, { t: overlaid ? 8 : 24, l: 48 });
    return Plotly.react(chart, traces, whole, CONFIG);
  }

  // Where the time axis is on the screen, and the time at a place on it.
  function plotArea(chart) {
    const boxes = [...chart.querySelectorAll(".nsewdrag")].map((each) => each.getBoundingClientRect());
    const [from, to] = chart.layout.xaxis.range.map(parse);
    const { left, width } = boxes[0];
    const [top, bottom] = [Math.min(...boxes.map((box) => box.top)), Math.max(...boxes.map((box) => box.bottom))];
    return { left, width, top, bottom, from, to, timeAt: (x) => from + ((x - left) / width) * (to - from) };
  }

  // Lets the mouse, fingers, the keyboard and the card's buttons move a chart in time. `go` loads the new span.
  // Its third argument says that the move continues one of a moment ago, as the turns of a wheel do.
  function zoomable(chart, card, go) {
    let [wanted, timer, movedAt, touched] = [null, 0, -Infinity, null];
    const span = () => wanted ?? chart.layout.xaxis.range.map(parse);
    const around = (time, factor) => span().map((edge) => time + (edge - time) * factor);
    function bounded([from, to]) {
      const spare = Math.max(60e3 - (to - from), 0) / 2;
      from = Math.min(Math.max(from - spare, Date.UTC(1971, 0, 2)), Date.UTC(2199, 0));
      return [from, Math.min(Math.max(to + spare, from + 60e3), Date.UTC(2199, 1))].map(Math.round);
    }
    async function commit(next, continues = false) {
      clearTimeout(timer);
      const own = (wanted = bounded(next));
      await go(...own, continues && performance.now() - movedAt < 1000);
      movedAt = continues ? performance.now() : -Infinity;
      if (wanted === own) wanted = null;
    }
    // What is already drawn follows a gesture at once.
    function preview(next) {
      wanted = bounded(next);
      requestAnimationFrame(() => {
        if (wanted && chart.layout.xaxis.range.map(parse).join() !== wanted.join()) Plotly.relayout(chart, { "xaxis.range": wanted.map(stamp) });
      });
    }
    function move(name, share = 0.5, continues = false) {
      const shift = { earlier: [-share, -share], later: [share, share], in: [0.25, -0.25], out: [-0.5, 0.5] }[name];
      if (!shift || !chart.layout) return;
      const [from, to] = span();
      commit([from + shift[0] * (to - from), to + shift[1] * (to - from)], continues);
    }

    chart.classList.add("zoomable");
    card.addEventListener("click", (event) => move(event.target.closest("button")?.dataset.move));
    chart.addEventListener("keydown", (event) => {
      const name = { ArrowLeft: "earlier", ArrowRight: "later", ArrowUp: "in", ArrowDown: "out", "+": "in", "=": "in", "-": "out" }[event.key];
      if (!name || event.ctrlKey || event.metaKey || event.altKey) return;
      event.preventDefault();
      move(name, 0.25, event.repeat);
    });
    // The wheel alone scrolls the page. A pinch on a touchpad arrives as the wheel with Ctrl.
    chart.addEventListener("wheel", (event) => {
      if (!chart.layout || !(event.ctrlKey || event.metaKey)) return;
      event.preventDefault();
      const [{ left, width }, [from, to]] = [plotArea(chart), span()];
      const turn = Math.min(Math.max(event.deltaY * (event.deltaMode ? 30 : 1), -50), 50);
      preview(around(from + ((event.clientX - left) / width) * (to - from), Math.exp(turn / 120)));
      clearTimeout(timer);
      timer = setTimeout(() => commit(span(), true), 200);
    }, { passive: false });

    // Plotly would take every touch for itself, and the page could then not be scrolled.
    const places = (event) => [...event.touches].slice(0, 2).map((touch) => touch.clientX);
    function touch(event) {
      event.stopPropagation();
      if (!chart.layout) return;
      const now = places(event);
      if (event.type !== "touchmove") {
        const moved = touched?.moved;
        touched = now.length ? { places: now, y: event.touches[0].clientY, span: span(), moved } : null;
        if (!touched && moved) commit(span());
        return;
      }
      if (!touched || !event.cancelable) return;
      const [{ left, width }, [from, to], was] = [plotArea(chart), touched.span, touched.places];
      const sideways = Math.abs(now[0] - was[0]) > Math.max(8, Math.abs(event.touches[0].clientY - touched.y));
      if (now.length < 2 && !sideways && !touched.moved) return;
      event.preventDefault();
      const [middle, apart] = [(xs) => ((xs[0] + xs.at(-1)) / 2 - left) / width, (xs) => Math.max(Math.abs(xs[0] - xs.at(-1)), 20)];
      const length = ((to - from) * apart(was)) / apart(now);
      const start = from + middle(was) * (to - from) - middle(now) * length;
      touched.moved = true;
      preview([start, start + length]);
    }
    for (const type of ["touchstart", "touchmove", "touchend", "touchcancel"]) chart.addEventListener(type, touch, { capture: true, passive: false });

    return {
      inUse: () => Boolean(wanted || touched || document.querySelector(".dragcover")),
      // Plotly has its events only once it has drawn. A drag names the ends of the range one by one.
      listen() {
        for (const name of ["plotly_relayout", "plotly_doubleclick"]) chart.removeAllListeners(name);
        chart.on("plotly_relayout", (change) => "xaxis.range[0]" in change || "xaxis.range[1]" in change ? commit(chart.layout.xaxis.range.map(parse)) : null);
        chart.on("plotly_doubleclick", () => move("out"));
      },
    };
  }

  // Fetches points. An answer that a later request has overtaken is undefined, and one that failed is null.
  function loader() {
    let asked = 0;
    return async (url) => {
      const turn = ++asked;
      const answer = await fetch(url, { headers: { "X-Refresh": "1" } }).then((response) => (response.ok ? response.json() : null)).catch(() => null);
      return turn === asked ? answer : undefined;
    };
  }

  function meter(chart) {
    let { source, start, end } = dataOf(chart);
    const card = chart.closest("[data-zoomable]");
    const said = card.querySelector("[data-resolution]");
    const [load, zoom] = [loader(), zoomable(chart, card, show)];
    let [span, shown] = [[start, end], null];

    async function show(from, to) {
      span = [from, Math.max(to, from + 60e3)];
      const points = await load(`${source}?start=${span[0]}&end=${span[1]}`);
      if (points === null) said.textContent = "The chart could not be loaded";
      if (!points) return;
      await drawMeter(chart, (shown = points));
      said.textContent = points.x.length ? points.resolution : "Nothing was measured in this time";
      zoom.listen();
    }

    card.addEventListener("click", (event) => {
      const hours = event.target.closest("button")?.dataset.hours;
      if (hours === "all") show(dataOf(chart).earliest, dataOf(chart).latest);
      else if (hours) show(end - hours * HOUR, end);
    });
    // A chart that reaches to the present moves on with it.
    document.addEventListener("refreshed", () => {
      const was = end;
      end = dataOf(chart).end;
      if (span[1] === was && end > was && !zoom.inUse()) show(span[0] + end - was, end);
    });
    show(...span);
    return () => shown && drawMeter(chart, shown);
  }

  // Pages with a script of their own draw with these.
  window.charts = { CONFIG, colour, dataOf, drawTrends, layout, lineStyle, loader, plotArea, zoomable };

  for (const chart of document.querySelectorAll("[data-chart]")) {
    const kind = chart.dataset.chart;
    if (kind === "trends") continue;
    const draw = kind === "meter" ? meter(chart) : () => ({ curve, forecast, bars })[kind](chart);
    draw();
    document.addEventListener("themechange", draw);
    if (kind === "curve" || kind === "forecast") document.addEventListener("refreshed", draw);
    new ResizeObserver(() => chart.data && Plotly.Plots.resize(chart)).observe(chart);
  }
})();
