// Figures, chips and tables. All text goes in as text nodes.
const sorting = {};
const latest = {};

export const percent = (value, digits = 1) => (value == null || Number.isNaN(value) ? "–" : `${(+(100 * value).toFixed(digits)).toFixed(digits)}%`); // Twice, so never "-0.0".
export const signed = (value) => (value >= 0.0005 ? "+" : "") + percent(value);
export const count = (value) => (value == null ? "–" : Math.round(value).toLocaleString("en-US"));

export function element(tag, content = [], className = "") {
  const node = document.createElement(tag);
  node.append(...[content].flat());
  if (className) node.className = className;
  return node;
}

export function figures(entries) {
  const cards = entries.map(([name, value, note, tone]) => element("div", [element("span", name), element("strong", value, tone), element("small", note)], "figure"));
  document.getElementById("figures").replaceChildren(...cards);
}

// Entries are [kind, symbol or null, text, tone]. Those of one kind and tone share a chip.
export function chips(entries, otherwise) {
  const groups = new Map();
  for (const entry of entries) groups.set(`${entry[0]} ${entry[3]}`, [...(groups.get(`${entry[0]} ${entry[3]}`) ?? []), entry]);
  const nodes = [...groups.values()].map((group) => {
    const [kind, , text, tone] = group[0];
    const names = [...new Set(group.map((entry) => entry[1]).filter(Boolean))];
    const who = names.slice(0, 3).join(", ") + (names.length > 3 ? ` and ${names.length - 3} more` : "");
    const detail = names.length > 1 ? who : `${who} ${text}`.trim();
    const node = element("span", [element("b", kind), detail], `chip ${tone}`);
    node.title = group.slice(0, 30).map((entry) => `${entry[1] ?? ""} ${entry[2]}`).join("\n");
    return node;
  });
  document.getElementById("alerts").replaceChildren(...(nodes.length ? nodes : [element("span", otherwise, "chip")]));
}

// Columns are [heading, value of a row, format, tone of a row]. A click on a heading sorts by it.
export function table(id, columns, rows, why) {
  latest[id] = [columns, rows, why];
  const box = document.getElementById(id);
  const wanted = document.getElementById("filter").value.toLowerCase();
  const shown = rows.filter((row) => row.symbol.toLowerCase().includes(wanted));
  if (!shown.length) return box.replaceChildren(element("p", rows.length ? "No symbol matches." : why, "nothing"));
  const [by, way] = sorting[id] ?? [];
  const key = columns.find(([heading]) => heading === by)?.[1];
  if (key) shown.sort((a, b) => way * ((key(a) ?? -Infinity) > (key(b) ?? -Infinity) ? 1 : -1));
  const headings = columns.map(([heading]) => {
    const cell = element("th", heading);
    if (heading === by) cell.setAttribute("aria-sort", way > 0 ? "ascending" : "descending");
    cell.onclick = () => {
      sorting[id] = [heading, heading === by ? -way : -1];
      table(id, ...latest[id]);
    };
    return cell;
  });
  const body = shown.map((row) => element("tr", columns.map(([, value, format = String, tone]) => element("td", format(value(row)), tone?.(row)))));
  box.replaceChildren(element("table", [element("thead", element("tr", headings)), element("tbody", body)]));
}

export function refilter() {
  for (const [id, contents] of Object.entries(latest)) table(id, ...contents);
}
