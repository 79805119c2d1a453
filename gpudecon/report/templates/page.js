// The table of symbols, and the choice of a symbol and a day. Users' text goes in through textContent alone.
"use strict";
const find = selector => document.querySelector(selector);
const COLUMNS = [
  ["name", "Symbol", ""], ["days", "Days", "number"], ["ticks", "Ticks", "number wide"], ["volatility", "Volatility", "number", 1, "%"],
  ["noise", "Noise (bp)", "number", 2], ["kurtosis", "Kurtosis", "number wide", 1],
  ["kurtosisError", "A day's s.e.", "number wide", 1], ["jumps", "Jumps", "number wide"],
  ["attention", "Days to check", "number"],
];
const state = { by: "ticks", down: true, most: 100, symbol: null };

function listSymbols() {
  const wanted = find("#filter").value.trim().toLowerCase(), thin = find("#thin").checked;
  const found = symbols.filter(symbol => (thin || wanted || symbol.days) && symbol.name.toLowerCase().includes(wanted));
  const order = (a, b) => (a === null) - (b === null) || (state.down ? -1 : 1) * ((a > b) - (a < b));
  found.sort((a, b) => order(a[state.by], b[state.by]));
  find("#symbols tbody").replaceChildren(...found.slice(0, state.most).map(symbol => {
    const row = element("tr", "", symbol === state.symbol ? "chosen" : ""), name = element("td");
    name.append(element("button", symbol.name));
    row.append(name, ...COLUMNS.slice(1).map(([key, , kind, ...form]) => element("td", shown(symbol[key], ...form), kind)));
    row.onclick = () => showSymbol(symbol);
    return row;
  }));
  find("#listed").textContent = `${shown(Math.min(found.length, state.most))} of ${counted(symbols.length, "symbol")} listed.`;
  find("#more").hidden = found.length <= state.most;
  COLUMNS.forEach(([key], i) => {
    find("#symbols thead tr").cells[i].ariaSort = key === state.by ? (state.down ? "descending" : "ascending") : null;
  });
}

function showSymbol(symbol, day = symbol.rows.findLast(isOk) ?? symbol.rows.at(-1)) {
  state.symbol = symbol;
  listSymbols();
  find("#symbol h2").textContent = symbol.name;
  const part = `This page has ${shown(symbol.rows.length)} of this symbol's ${counted(symbol.all, "day")}.`;
  find("#symbol .notes").replaceChildren(...(symbol.rows.length < symbol.all ? [element("p", part, "alert")] : []));
  clear(find("#symbol .charts"));
  if (symbol.days) drawSymbol(find("#symbol .charts"), symbol, showDay);
  const label = row => text("date", row) + (isOk(row) ? "" : `, ${text("status", row)}`);
  find("#date").replaceChildren(...symbol.rows.map(row => new Option(label(row), row)));
  showDay(day);
}

function openDay(row) {
  showSymbol(symbolOf(row), row);
  find("#symbol").scrollIntoView();
}

function showDay(row) {
  const day = curvesOf(row), own = name => figure(name, row), percent = variance => shown(itsYear(variance, row), 1, "%");
  const error = (name, digits) => (own(`${name}_stderr`) === null ? "" : ` (s.e. ${shown(own(`${name}_stderr`), digits)})`);
  const withError = (name, digits) => shown(own(name), digits) + error(name, digits);
  const spread = name => (own(name) === null ? "" : shown(1e4 * own(name), 2, " bp"));
  const unseen = flagsOf(row).includes("noise_not_identified");
  find("#date").value = row;
  find("#day h2").textContent = dayName(row);
  const status = ["Status", !isOk(row) && text("status", row)];
  const facts = !hasFigures(row) ? [status] : [
    status,
    ["Volatility, a year", percent(own("integrated_volatility"))], ["95% interval", interval(row).map(percent).filter(Boolean).join(" to ")],
    ["Integrated volatility", own("integrated_volatility")?.toExponential(3)], ["Without jumps", percent(own("continuous_volatility"))],
    ["Jumps", shown(own("jump_count"))], ["Noise sd", unseen ? "too small to see" : shown(basisPoints(own("noise_variance")), 2, " bp")],
    ["Noise skewness", withError("noise_skewness", 2)], ["Noise kurtosis", withError("noise_kurtosis", 1)],
    ["Noise's share of returns", shown(100 * own("noise_share"), 0, "%")],
    ["Tick size", own("tick_size")?.toString()], ["Ticks left out of the noise", shown(own("noise_ticks_left_out"))],
    ["Quoted spread", spread("quoted_spread")], ["Effective spread", spread("effective_spread")], ["Beta", withError("beta", 2)],
    ...Object.entries(data.measures).map(([name, values]) => [name, percent(values[row])]),
  ];
  find("#day dl").replaceChildren(...[...facts, ["Ticks", shown(own("ticks_used"))], ["Flags", flagsOf(row).join(", ")]].filter(([, value]) => value).map(([name, value]) => {
    const pair = element("div");
    pair.append(element("dt", name), element("dd", value));
    return pair;
  }));
  const notes = [
    text("suspicion", row), text("status", row) === "failed" && text("flags", row),
    hasFigures(row) && !day && (data.hasCurves ? "This page has no room for this day's curves." : "These results were stored without their curves."),
    ...flagsOf(row).filter(flag => flag.includes("quotes")).map(flag => `${flag}: ${data.flags[flag]}`),
  ];
  find("#day .notes").replaceChildren(...notes.filter(Boolean).map(note => element("p", note, "alert")));
  clear(find("#day .charts"));
  if (day) drawDay(find("#day .charts"), row, day);
}

find("#symbols thead").insertRow().append(...COLUMNS.map(([key, heading, kind]) => {
  const cell = element("th", "", kind);
  cell.append(element("button", heading));
  cell.onclick = () => {
    Object.assign(state, { down: key === state.by ? !state.down : key !== "name", by: key });
    listSymbols();
  };
  return cell;
}));
find("#filter").oninput = find("#thin").onchange = listSymbols;
find("#more").onclick = () => ((state.most *= 4), listSymbols());
find("#date").onchange = event => showDay(+event.target.value);
find("#thin").checked = !symbols.some(symbol => symbol.days);
find("#market").hidden = symbols.filter(symbol => symbol.days).length < 2;
if (!find("#market").hidden) drawMarket(find("#market .charts"), openDay);
const busier = (a, b) => (!!b.days - !!a.days || b.ticks - a.ticks) > 0;
if (symbols.length) showSymbol(symbols.reduce((a, b) => (busier(a, b) ? b : a)));
else find("#day").hidden = true;
