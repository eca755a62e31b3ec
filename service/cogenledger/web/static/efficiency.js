// Draws efficiency over time and against load. It follows charts.js, whose layout it uses.
(() => {
  const { CONFIG, colour, dataOf, layout } = window.charts;
  const LEGEND = { showlegend: true, legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", itemclick: false, itemdoubleclick: false } };
  const PERCENT = { ticksuffix: " %" };

  function series(chart) {
    const { x, series: values, by, least } = dataOf(chart);
    const traces = [["Overall", "plot"], ["Electrical", "electricity"], ["Thermal", "heat"]].map(([name, tone], n) => {
      const y = values[n];
      const size = y.map((_, at) => (x.length <= 45 || (y[at - 1] == null && y[at + 1] == null) ? 6 : 0));
      return {
        name, x, y, mode: "lines+markers", line: { color: colour(tone), width: n ? 1.8 : 2.5 },
        marker: { size, opacity: 1, symbol: ["circle", "square", "diamond"][n], line: { width: 0 } }, hovertemplate: `${name} %{y:.1f} %<extra></extra>`,
      };
    });
    if (least) {
      const line = { color: colour("edge"), width: 1, dash: "dash" };
      traces.push({ name: `All cogenerated from ${least} %`, x: [x[0], x.at(-1)], y: [least, least], mode: "lines", line, hoverinfo: "skip" });
    }
    const axis = {
      day: x.length < 8 ? { dtick: 864e5 } : {},
      month: { hoverformat: "%b %Y", ...(x.length <= 6 && { dtick: "M1" }) },
    }[by] ?? { type: "category", tickformatstops: [] };
    Plotly.react(chart, traces, layout(axis, PERCENT, LEGEND), CONFIG);
  }

  function load(chart) {
    const { this_month: now, months_before: before, month } = dataOf(chart);
    const key = chart.dataset.key;
    const trace = (name, points, color, symbol) => {
      const most = Math.max(...points.map((each) => each.hours));
      return {
        name, mode: "lines+markers", line: { color, width: 1.5 },
        x: points.map((each) => each.load_mw), y: points.map((each) => 100 * each[key]), customdata: points.map((each) => each.hours),
        marker: { symbol, opacity: 1, size: points.map((each) => 5 + 9 * Math.sqrt(each.hours / most)), line: { width: 1.5, color } },
        hovertemplate: `${name}<br>%{y:.1f} % at %{x:,.3~r} MW, for %{customdata:,.0f} h<extra></extra>`,
      };
    };
    const own = colour(key.startsWith("electrical") ? "electricity" : "plot");
    const traces = [trace("Months before", before, colour("edge"), "circle-open"), trace(month, now, own, "circle")];
    // A span of at least four points keeps noise from looking like a change.
    const all = traces.flatMap((each) => each.y);
    const [low, high] = [Math.min(...all), Math.max(...all)];
    const margin = Math.max((4 - (high - low)) / 2, (high - low) / 8);
    const x = { type: "linear", tickformatstops: [], ticksuffix: " MW", nticks: 6, zeroline: false };
    Plotly.react(chart, traces, layout(x, { ...PERCENT, range: [low - margin, high + margin] }, { ...LEGEND, hovermode: "closest" }), CONFIG);
  }

  for (const chart of document.querySelectorAll("[data-efficiency]")) {
    const draw = () => ({ series, load })[chart.dataset.efficiency](chart);
    draw();
    document.addEventListener("themechange", draw);
    new ResizeObserver(() => chart.data && Plotly.Plots.resize(chart)).observe(chart);
  }
})();
