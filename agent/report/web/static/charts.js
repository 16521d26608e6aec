// The charts. Text from users goes only into DOM text nodes: plotly reads markup.

const Z_95 = 1.96;
const MARKS = {
  event: { key: "event" },
  suspicion: { key: "suspicion" },
  alarm: { key: "damage or change alarm", line: { width: 1.5 } },
  model: { key: "model's mode", line: { width: 1, dash: "dash" } },
  measured: { key: "measured mode", line: { width: 1.5 } },
  harmonic: { key: "harmonic", line: { width: 1.5, dash: "dot" } },
  load: { key: "load's peak", line: { width: 1.5, dash: "dot" } },
};
const TIME_UNITS = [["days", 86400], ["h", 3600], ["s", 1]];

function element(tag, className, ...children) {
  const node = document.createElement(tag);
  node.className = className;
  node.append(...children);
  return node;
}

function colour(name) {
  return getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);
}

function axis(text, more = {}) {
  return {
    title: { text, standoff: 6, font: { size: 12 } }, exponentformat: "e", automargin: true,
    gridcolor: colour("rule"), zerolinecolor: colour("rule"), ...more,
  };
}

// 1, 2, 5, 10… in full, where plotly would label a logarithmic axis with bare digits.
// Beyond a ratio of `crowded` only the decades are left.
function roundNumbers(low, high, crowded = 2000) {
  const steps = high / low > crowded ? [1] : [1, 2, 5];
  const decades = Array.from({ length: 21 }, (_, index) => index - 12);
  return decades.flatMap((decade) => steps.map((step) => Number(`${step}e${decade}`)));
}

function line(x, { value, thinned }, name, shade, width) {
  return {
    x, y: value, name, mode: "lines", hovertemplate: "%{y:.4g}",
    line: { color: colour(shade), width: thinned && x.length > 1000 ? Math.max(width / 2, 1) : width },
  };
}

// The upper (side 1) or lower (side -1) edge of a trace's 95 % interval.
function bandEdge({ value, std, thinned }, side) {
  return value.map((own, index) => {
    if (own === null || std[index] === null) return null;
    // A thinned trace swings between the extremes of each pair; the band holds them both.
    const outer = thinned ? side * Math.max(side * own, side * value[index ^ 1]) : own;
    return outer + Z_95 * side * std[index];
  });
}

function markShape({ kind, start, end }, unit) {
  const place = { x0: start / unit, x1: (end ?? start) / unit, yref: "paper", y0: 0, y1: 1 };
  if (end === null) return { ...place, type: "line", line: { ...MARKS[kind].line, color: colour(kind) } };
  return { ...place, type: "rect", layer: "below", fillcolor: colour(kind), line: { width: 0 } };
}

function historyPlot({ trace, truth, axis: label }, legend) {
  const span = trace.x.at(-1) - trace.x[0];
  const [name, unit] = TIME_UNITS.find(([, length]) => span > 3 * length) ?? TIME_UNITS.at(-1);
  const x = trace.x.map((time) => time / unit);
  const edge = (side) => ({
    x, y: bandEdge(trace, side), mode: "lines", line: { width: 0 }, hoverinfo: "skip",
  });
  return {
    unit,
    data: [
      ...(trace.std ? [edge(-1), { ...edge(1), fill: "tonexty", fillcolor: colour("band") }] : []),
      ...(truth ? [line(truth.x.map((time) => time / unit), truth, "truth", "truth", 3.6)] : []),
      line(x, trace, legend, "estimate", 1.4),
    ],
    layout: { xaxis: axis(`Time (${name})`, { exponentformat: "none" }), yaxis: axis(label) },
    keys: [
      ...(trace.std ? [["band", "95 % interval"]] : []),
      ...(truth ? [["truth", "emulated truth"]] : []),
    ],
  };
}

function spectrumPlot({ trace, axis: label }, legend) {
  const tickvals = roundNumbers(trace.x[0], trace.x.at(-1));
  const levels = trace.value.filter(Boolean);
  const levelTicks = roundNumbers(Math.min(...levels), Math.max(...levels), 100);
  return {
    unit: 1,
    data: [line(trace.x, trace, legend, "estimate", 1.4)],
    layout: {
      xaxis: axis("Frequency (Hz)", { type: "log", tickvals }),
      yaxis: axis(label, { type: "log", tickformat: "~g", tickvals: levelTicks }),
    },
    keys: [],
  };
}

// The bins are a tenth of a decade wide, so they are drawn against the range's logarithm.
function histogramPlot({ bins }, legend) {
  const x = bins.map(({ low, high }) => (low ? Math.log10(low) + 0.05 : Math.log10(high) - 0.05));
  const damage = bins.reduce((sum, bin) => sum + bin.damage, 0);
  const ticks = roundNumbers(10 ** x[0], 10 ** x.at(-1));
  const bars = {
    type: "bar", x, y: bins.map(({ cycles }) => cycles), width: 0.09, name: legend,
    marker: { color: colour("estimate") },
    customdata: bins.map(({ low, high }) => [low, high]),
    hovertemplate: "%{y:,} of %{customdata[0]:.3~r} to %{customdata[1]:.3~r} MPa",
  };
  const shares = {
    x, y: bins.map((bin) => (bin.damage ? (100 * bin.damage) / damage : null)), yaxis: "y2",
    name: "damage", mode: "markers", hovertemplate: "%{y:.1f} %",
    marker: { color: colour("share"), size: 8, line: { color: "#fff", width: 1 } },
  };
  return {
    data: [shares, bars],
    layout: {
      xaxis: axis("Stress range (MPa)", { tickvals: ticks.map(Math.log10), ticktext: ticks }),
      yaxis: axis("Cycles (count)", {
        type: "log", dtick: 1, exponentformat: "SI", range: [-0.6, Math.log10(1.5 * Math.max(1, ...bars.y))],
      }),
      yaxis2: axis("Share of damage (%)", {
        overlaying: "y", side: "right", showgrid: false, tickmode: "auto",
        range: [0, 1.1 * Math.max(1, ...shares.y)],
      }),
      hovermode: "closest",
    },
    keys: [["share", "share of damage"]],
  };
}

const PLOTS = { history: historyPlot, spectrum: spectrumPlot, histogram: histogramPlot };

// The marks within a trace, cut to it so that they do not widen the axis.
function marksWithin(marks, { x }) {
  return marks
    .filter(({ start, end }) => (end ?? start) >= x[0] && start <= x.at(-1))
    .map(({ kind, start, end }) => (
      { kind, start: Math.max(start, x[0]), end: end === null ? null : Math.min(end, x.at(-1)) }
    ));
}

function chartKey([kind, text, shade]) {
  const key = element("span", `key ${kind}`, text);
  if (shade) key.style.setProperty("--estimate", shade);
  return key;
}

class ChartCard {
  constructor(chart, parent, live) {
    this.live = live;
    this.choice = element("select", "");
    this.choice.ariaLabel = `Signal shown under ${chart.title}`;
    this.choice.onchange = () => {
      this.chosen = this.choice.value;
      this.draw(this.chart);
    };
    this.keys = element("div", "keys note");
    this.plot = element("div", "plot");
    const top = element("div", "top", element("h2", "", chart.title), this.choice);
    parent.append(element("div", "card chart", top, this.plot, this.keys));
  }

  choose({ series, first }) {
    const names = series.map(({ name }) => name);
    if (String(names) !== String(this.names)) {
      this.choice.replaceChildren(...names.map((name) => new Option(name, name)));
    }
    this.names = names;
    const index = Math.max(names.indexOf(this.chosen ?? first), 0);
    if (index !== this.index || this.choice.selectedIndex < 0) this.choice.selectedIndex = index;
    this.index = index;
    return series[index];
  }

  draw(chart) {
    this.chart = chart;
    const { top, bottom } = this.plot.getBoundingClientRect();
    // Redrawing what is scrolled out of sight would only make the structure's motion stutter.
    if (this.live && this.filled && (bottom < 0 || top > innerHeight)) return;
    const series = this.choose(chart);
    const { data, layout, keys, unit, span } = PLOTS[chart.kind](series, chart.legend);
    const marks = marksWithin(chart.marks, series.trace ?? { x: span ?? [] });
    const kinds = [...new Set(marks.map(({ kind }) => kind))];
    this.filled = data.at(-1).y.some((value) => value !== null);
    this.keys.replaceChildren(
      ...[["", chart.legend], ...keys, ...kinds.map((kind) => [kind, MARKS[kind].key])]
        .filter(([, text]) => text).map(chartKey),
      series.trace?.thinned ? element("span", "", "thinned, peaks kept") : "",
    );
    const empty = { text: "No values", xref: "paper", yref: "paper", x: 0.5, y: 0.5, showarrow: false };
    Plotly.react(this.plot, data, {
      margin: { l: 58, r: 8, t: 8, b: 38 },
      font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: colour("soft") },
      showlegend: false,
      hovermode: "x unified",
      dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom", // a finger scrolls
      shapes: marks.map((mark) => markShape(mark, unit)),
      annotations: this.filled ? [] : [empty],
      uirevision: series.name, // keeps the reader's zoom while the data change
      ...layout,
    }, {
      responsive: true,
      displaylogo: false,
      modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]],
    });
  }
}
