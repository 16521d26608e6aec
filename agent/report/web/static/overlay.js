// Several curves in one plot: spectra, mode shapes, a stabilisation diagram.

function extent(curves, side) {
  const values = curves.flatMap((curve) => curve[side]).filter((value) => value !== null);
  return values.reduce(([low, high], value) => [Math.min(low, value), Math.max(high, value)], [Infinity, -Infinity]);
}

function overlayAxis({ title, log, places }, [low, high], crowded) {
  if (places) {
    const ticktext = places.map((name) => name.replaceAll("&", "&amp;").replaceAll("<", "&lt;"));
    return axis(title, { tickvals: places.map((_, index) => index + 1), ticktext, zeroline: false });
  }
  return axis(title, log ? { type: "log", tickformat: "~g", tickvals: roundNumbers(low, high, crowded) } : {});
}

PLOTS.overlay = ({ x, y, curves }) => ({
  unit: 1,
  span: extent(curves, "x"),
  data: curves.map(({ shade, style, ...curve }) => ({
    x: curve.x, y: curve.y, mode: style, hovertemplate: "%{x:.4g}, %{y:.4g}<extra></extra>",
    line: { color: colour(shade), width: 1.4 },
    marker: { color: colour(shade), size: style === "markers" ? 5 : 7 },
  })),
  layout: {
    xaxis: overlayAxis(x, extent(curves, "x")),
    yaxis: { ...overlayAxis(y, extent(curves, "y"), 100), rangemode: x.places ? "tozero" : "normal" },
    hovermode: "closest",
  },
  keys: curves.map(({ name, shade, style }) => [style === "markers" ? style : "", name, colour(shade)]),
});
