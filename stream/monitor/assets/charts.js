// Plots. Plotly reads tags in its labels, so every name passes through `plain`.
import { element } from "./panels.js";

export const COLOURS = ["#5aa2f5", "#f0b04a", "#46c28e", "#f26d6d", "#b08cf5", "#4cc9d8", "#e58bc0", "#a9b862"];
const AXIS = { gridcolor: "#222b39", zeroline: false, automargin: true, fixedrange: true };
const MOST_LABELS = 30;

export const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
export const line = (name, x, y, style = {}) => ({ name: plain(name), x, y, mode: x.length > 1 ? "lines" : "markers", line: { width: 1.6 }, ...style });

// With no traces, the box says `why`.
export function plot(id, traces, why, x = {}, y = {}, extra = {}) {
  const box = document.getElementById(id);
  if (!traces.length) {
    Plotly.purge(box);
    return box.replaceChildren(element("p", why, "nothing"));
  }
  box.querySelector(".nothing")?.remove();
  Plotly.react(box, traces, {
    paper_bgcolor: "transparent", plot_bgcolor: "transparent", colorway: COLOURS,
    font: { family: "system-ui, sans-serif", size: 11, color: "#8d9bb0" }, margin: { l: 4, r: 8, t: 4, b: 4 },
    showlegend: traces.length > 1, legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal" },
    xaxis: { ...AXIS, ...x }, yaxis: { ...AXIS, ...y }, ...extra,
  }, { responsive: true, displayModeBar: false });
}

export function heatMap({ symbols, matrix }, why) {
  const z = matrix.map((row, i) => row.map((value, j) => {
    const scale = Math.sqrt(matrix[i][i] * matrix[j][j]);
    return scale > 0 ? value / scale : null;
  }));
  const names = symbols.map(plain);
  const axis = { type: "category", showgrid: false, showticklabels: names.length <= MOST_LABELS, ticks: "" };
  const trace = {
    type: "heatmap", z, x: names, y: names, zmin: -1, zmax: 1, xgap: names.length > 40 ? 0 : 1, ygap: names.length > 40 ? 0 : 1,
    colorscale: [[0, "#f2934a"], [0.5, "#1a2230"], [0.75, "#2a63a8"], [1, "#a8d4ff"]], colorbar: { thickness: 8, outlinewidth: 0 },
    texttemplate: names.length <= 9 ? "%{z:.2f}" : "", hovertemplate: "%{y} and %{x}: %{z:.2f}<extra></extra>",
  };
  plot("heat", z.some((row) => row.some((value) => value !== null)) ? [trace] : [], why, axis, { ...axis, autorange: "reversed" });
}

export function signatures(diagnostics, yearly) {
  const points = diagnostics?.signature ?? [];
  const x = points.map((point) => point.interval_s);
  const axis = { type: "log", tickvals: [5, 15, 60, 300, 900, 3600], ticktext: ["5s", "15s", "1m", "5m", "15m", "1h"] };
  const trace = (y) => (y.some((value) => value !== null) ? [line("", x, y, { mode: "lines+markers" })] : []);
  plot("signature", trace(points.map((point) => yearly(Math.sqrt(point.variance)))), "Shown once a session of ticks has closed.", axis, { tickformat: ".1%" });
  plot("epps", trace(points.map((point) => point.correlation)), "Shown once a session of two or more symbols has closed.", axis, { tickformat: ".2f" });
  for (const label of document.querySelectorAll(".signature-day")) label.textContent = points.length ? `mean by sampling interval, ${diagnostics.session}` : "";
}
