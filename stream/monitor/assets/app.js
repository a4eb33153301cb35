// Asks the server each second what is new, and draws the open session or a stored one.
import { COLOURS, heatMap, line, plot, signatures } from "./charts.js";
import { chips, count, element, figures, percent, refilter, signed, table } from "./panels.js";

const byId = (id) => document.getElementById(id);
const SYMBOL = ["Symbol", (row) => row.symbol];
const HARMLESS = ["outside-session", "other-symbol", "already-stored"];
let status, history = [], drawn = null, closed = null;

const yearly = (volatility) => (volatility == null ? null : volatility * Math.sqrt(status.sessions_per_year));
const local = (ms) => new Date(ms + 1000 * status.utc_offset_s).toISOString().slice(0, 19).replace("T", " ");
const faulty = (row) => Object.entries(row.dropped).reduce((sum, [reason, n]) => sum + (reason === "superseded" ? 0 : n), 0);
const total = (rows, value) => rows.reduce((sum, row) => sum + value(row), 0);
const withSymbols = (bySymbol) => Object.entries(bySymbol).map(([symbol, row]) => ({ symbol, ...row }));
const QUALITY = [
  ["Noise, bp", (row) => row.noise_return_m2, (m2) => (m2 ? (1e4 * Math.sqrt(m2)).toFixed(2) : "–")],
  ["Interval, s", (row) => row.optimal_interval_s, count],
  ["Quotes", (row) => row.quotes, count],
  ["Ticks", (row) => row.ticks, count],
  ["Dropped", faulty, count, (row) => (faulty(row) > 0.01 * row.quotes ? "warn" : "")],
];

async function get(path) {
  const response = await fetch(`api/v1/${path}`, { signal: AbortSignal.timeout(15000) });
  if (!response.ok) throw new Error(`${path}: ${response.status}`);
  return response.json();
}

function setState(text, tone = "") {
  Object.assign(byId("state"), { textContent: text, className: `pill ${tone}` });
}

function offer(select, choices) {
  const chosen = select.value;
  select.replaceChildren(...choices.map(([value, text]) => Object.assign(element("option", text), { value })));
  if (choices.some(([value]) => value === chosen)) select.value = chosen;
}

function weightsTable(title, from, to, headings, why) {
  const rows = Object.keys({ ...from, ...to }).map((symbol) => ({ symbol, from: from[symbol] ?? 0, to: to[symbol] ?? 0 }));
  const trade = ["Trade", (row) => row.to - row.from, signed, (row) => (row.to > row.from ? "good" : row.to < row.from ? "bad" : "")];
  byId("weights-title").textContent = title;
  table("weights", [SYMBOL, [headings[0], (row) => row.from, percent], [headings[1], (row) => row.to, percent], trade], rows.sort((a, b) => Math.abs(b.to) - Math.abs(a.to)), why);
}

function setDownloads(session, measure) {
  for (const [id, part] of [["matrix-csv", "realized"], ["weights-csv", "weights"]]) {
    Object.assign(byId(id), { hidden: !session, href: `api/v1/sessions/${session}/${part}?format=csv&measure=${encodeURIComponent(measure)}` });
  }
  byId("measure-choice").hidden = !session;
}

async function drawOpen() {
  const [now, { points, alerts }] = await Promise.all([get("intraday"), get("paths")]);
  if (!now) return;
  const rows = withSymbols(now.by_symbol), held = now.portfolio, warming = now.flags.includes("warming-up");
  const pace = (variance, share) => (share > 0 && !warming ? yearly(Math.sqrt(variance / share)) : null);
  const times = held ? held.volatility / held.forecast_volatility : null;
  const waiting = warming ? "Warming up" : "No forecast yet: the first comes at this session's close.";
  const refused = total(Object.entries(status.unused), ([reason, n]) => (HARMLESS.includes(reason) ? 0 : n));
  const stale = now.alerts.filter((alert) => alert.kind === "stale").map((alert) => alert.symbol);
  byId("clock").textContent = `${local(now.as_of_ns / 1e6)} ${status.time_zone}`;
  byId("board").dataset.warming = warming;
  setDownloads(null);
  figures([
    ["Portfolio risk today", percent(held && pace(held.volatility ** 2, now.variance_share)), "so far, annualised"],
    ["Forecast", percent(held && pace(held.forecast_volatility ** 2, now.variance_share)), "open to close, annualised"],
    ["Against forecast", times ? `${times.toFixed(2)}×` : "–", "for the time of day", times > 1.5 ? "bad" : times > 1.2 ? "warn" : ""],
    ["Mean correlation", warming ? "–" : now.recent_correlation?.toFixed(2) ?? "–", "last 30 minutes"],
    ["Symbols", count(rows.length), stale.length ? `${stale.length} stale` : "all quoting", stale.length ? "warn" : ""],
    ["Quotes today", count(total(rows, (row) => row.quotes)), `${count(refused)} refused, lag ${count(status.lag)}`],
  ]);
  const ended = alerts.filter((past) => !now.alerts.some((alert) => alert.kind === past.kind));
  chips([
    ...now.alerts.map((alert) => [alert.kind, alert.symbol, alert.message, "bad"]),
    ...ended.map((alert) => [`${alert.kind}, ended`, alert.symbol, `at ${local(alert.since_ns / 1e6).slice(11, 16)}`, ""]),
  ], "No alerts");
  const x = points.map((point) => local(point.as_of_ms)), hours = { range: status.open_hours_ms.map(local), tickformat: "%H:%M", type: "date" };
  const series = (value) => points.map(value), decile = (k) => series((point) => yearly(point.recent_volatility_deciles[k]));
  byId("risk-title").textContent = "Portfolio risk since the open";
  plot("risk", held ? [
    line("actual", x, series((point) => point.portfolio_volatility)),
    line("forecast", x, series((point) => point.forecast_volatility), { line: { width: 1.4, dash: "dot", color: "#8d9bb0" } }),
  ] : [], waiting, hours, { tickformat: ".2%", rangemode: "tozero" });
  const named = Object.keys(points.at(-1)?.recent_volatility ?? {});
  byId("paths-title").textContent = "Volatility, last 30 minutes, annualised";
  plot("paths", !points.length ? [] : named.length ? named.map((symbol) => line(symbol, x, series((point) => yearly(point.recent_volatility[symbol])))) : [
    line("", x, decile(0), { line: { width: 0 }, showlegend: false }),
    line("middle 80% of symbols", x, decile(2), { line: { width: 0 }, fill: "tonexty", fillcolor: "#5aa2f530" }),
    line("median", x, decile(1), { line: { width: 1.6, color: COLOURS[0] } }),
  ], "Warming up", hours, { tickformat: ".0%", rangemode: "tozero" });
  heatMap(warming ? { symbols: [], matrix: [] } : now, "Warming up");
  weightsTable("Provisional weights for tonight", held?.weights ?? {}, now.provisional_weights ?? {}, ["Held", "Provisional"], "Warming up");
  table("symbols", [
    SYMBOL,
    ["So far", (row) => pace(row.variance, now.variance_share), percent],
    ["Just now", (row) => pace(row.recent_variance, now.recent_variance_share), percent, (row) => (now.alerts.some((alert) => alert.symbol === row.symbol && alert.kind !== "stale") ? "bad" : "")],
    ["Forecast", (row) => row.forecast_variance && yearly(Math.sqrt(row.forecast_variance)), percent],
    ...QUALITY,
    ["Silent, s", (row) => row.silent_s, count, (row) => (stale.includes(row.symbol) ? "bad" : "")],
  ], rows, "No prices yet.");
  signatures(closed, yearly);
}

async function drawStored(session) {
  offer(byId("measure"), (history.find((entry) => entry.session === session) ?? history.at(-1)).measures.map((name) => [name, name]));
  const measure = byId("measure").value, part = (name) => get(`sessions/${session}/${name}`);
  const [realized, forecast, weights, diagnostics] = await Promise.all([`realized?measure=${encodeURIComponent(measure)}`, "forecast", "weights", "diagnostics"].map(part));
  const rows = withSymbols(diagnostics.symbols), stale = rows.filter((row) => row.stale).length;
  const volatility = (result, symbol) => {
    const at = result?.symbols.indexOf(symbol) ?? -1;
    return at < 0 ? null : yearly(Math.sqrt(result.matrix[at][at]));
  };
  byId("clock").textContent = `${session}, closed`;
  setDownloads(session, measure);
  figures([
    ["Predicted risk", percent(yearly(weights?.predicted_volatility)), weights ? `annualised, for ${weights.for_session}` : "no weights"],
    ["Turnover", percent(weights?.turnover), weights?.portfolio ?? ""],
    ["Forecast", forecast?.model ?? "–", forecast ? `${forecast.symbols.length} symbols` : ""],
    ["Refresh returns", count(diagnostics.refresh_returns), `bandwidth ${diagnostics.bandwidth}`],
    ["Symbols", count(rows.length), stale ? `${stale} stale` : "none stale", stale ? "warn" : ""],
    ["Quotes", count(total(rows, (row) => row.quotes)), `${count(total(rows, faulty))} dropped`],
  ]);
  const flags = new Set([...realized.flags, ...(weights ?? diagnostics).flags]);
  chips([...flags].map((flag) => [flag.split(":")[0], flag.split(":").slice(1).join(":") || null, "", "warn"]), "No flags");
  const days = history.map((entry) => entry.session), marker = { type: "line", x0: session, x1: session, yref: "paper", y0: 0, y1: 1, line: { color: "#8d9bb0", width: 1, dash: "dot" } };
  const overTime = (id, title, key, why) => {
    const y = history.map((entry) => yearly(entry[key]));
    byId(`${id}-title`).textContent = title;
    plot(id, y.some(Boolean) ? [line("", days, y, { mode: days.length > 30 ? "lines" : "lines+markers" })] : [], why,
      { type: "date", tickformat: "%d %b", dtick: days.length < 8 ? 864e5 : undefined }, { tickformat: ".0%", rangemode: "tozero" }, { shapes: days.includes(session) ? [marker] : [] });
  };
  overTime("risk", "Predicted portfolio risk by session", "predicted_volatility", "No weights yet.");
  overTime("paths", "Mean realized volatility by session", "mean_volatility", "No prices yet.");
  heatMap(realized, "No price moved.");
  weightsTable(weights ? `Weights for ${weights.for_session}` : "Weights", weights?.drifted ?? {}, weights?.weights ?? {}, ["Drifted", "Target"], "This session set no weights.");
  table("symbols", [
    [...SYMBOL, String, (row) => (row.stale ? "warn" : "")],
    ["Realized", (row) => volatility(realized, row.symbol), percent],
    ["Forecast", (row) => volatility(forecast, row.symbol), percent],
    ["Return", (row) => (row.daily_return == null ? null : Math.expm1(row.daily_return)), signed],
    ...QUALITY,
    ["Jump, p", (row) => row.jump_p_value, (p) => p?.toFixed(3) ?? "–", (row) => (row.jump_p_value != null && row.jump_p_value < 0.001 ? "warn" : "")],
  ], rows, "No quotes.");
  signatures(diagnostics, yearly);
}

async function refresh() {
  status = await get("status");
  if (status.latest_session !== (closed?.session ?? null) || !byId("session").length) {
    const [sessions, summaries, last] = await Promise.all([get("sessions"), get("history"), status.latest_session && get(`sessions/${status.latest_session}/diagnostics`)]);
    [history, closed] = [summaries, last];
    offer(byId("session"), [["", status.live ? "Live" : "Latest"], ...sessions.reverse().map((session) => [session, session])]);
  }
  const stored = byId("session").value || (status.open_session ? "" : status.latest_session);
  const wanted = stored === "" ? `open ${status.version}` : `${stored} ${byId("measure").value} ${status.latest_session}`;
  byId("board").hidden = stored === null;
  Object.assign(byId("empty"), { hidden: stored !== null, textContent: status.live ? "Waiting for the first quotes of a session." : "This store has no sessions yet." });
  if (wanted !== drawn && stored !== null) await (stored ? drawStored(stored) : drawOpen());
  drawn = wanted;
  if (!status.ready) setState("Feed disconnected", "bad");
  else if (stored === "") setState(...(byId("board").dataset.warming === "true" ? ["Warming up", "warn"] : ["Live", "good"]));
  else setState(!status.live ? "Store" : status.open_session ? "Past session" : stored ? "Between sessions" : "Waiting");
  return status.ready ? "" : "The service is not reading quotes. These figures are the last that it had.";
}

let queue = Promise.resolve();
function update() {
  queue = queue.then(refresh).catch((error) => {
    console.info(error);
    drawn = null;
    setState("Disconnected", "bad");
    return "No answer from tickcov. These figures are the last that came. Trying again.";
  }).then((trouble) => {
    Object.assign(byId("banner"), { hidden: !trouble, textContent: trouble });
    document.body.classList.toggle("disconnected", Boolean(trouble));
  });
  return queue;
}

byId("session").onchange = byId("measure").onchange = update;
byId("filter").oninput = refilter;
for (;;) {
  await update();
  await new Promise((resolve) => setTimeout(resolve, 1000));
}
