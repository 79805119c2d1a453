// Unpacks what _payload.py wrote.
"use strict";
const data = JSON.parse(document.getElementById("data").textContent);
const text = (name, row) => data.text[name].names[data.text[name].codes[row]];
const figure = (name, row) => data.figures[name]?.[row] ?? null;
const isOk = row => text("status", row) === "ok";
const flagsOf = row => (isOk(row) ? text("flags", row).split(";").filter(Boolean) : []);
const aYear = variance => (variance === null ? null : 100 * Math.sqrt(data.year * Math.max(variance, 0)));
const basisPoints = variance => (variance === null ? null : 1e4 * Math.sqrt(Math.max(variance, 0)));
const profiles = new Map(data.profiles);

function unpacked(packed) {
  if (!packed) return [];
  const [low, high, bytes] = packed.split(" ");
  return Array.from(atob(bytes), c => c.charCodeAt(0)).map(step => (step === 255 ? null : +low + (step * (high - low)) / 254));
}

function curvesOf(row) {
  if (!data.curves[row]) return null;
  const [plain, ...packed] = data.curves[row].split("|");
  const [halfWidth, tick, secondsPerTick, ...jumps] = plain.split(" ").map(Number);
  const [density, margin, logLags, logSignature, seconds, path, memory, memoryError, tickHeights, midEnds = [], midHeights = []] = packed.map(unpacked);
  return { halfWidth, tick, secondsPerTick, jumps, density, margin, logLags, logSignature, seconds, path, memory, memoryError, tickHeights, midEnds, midHeights };
}

// As volatility_interval does it.
function interval(row) {
  const value = figure("integrated_volatility", row), margin = 1.96 * figure("integrated_volatility_stderr", row);
  return [-1, 1].map(sign => (margin >= value ? value + sign * margin : value * (1 + (sign * margin) / (4 * value)) ** 4));
}

function median(values) {
  const sorted = values.filter(value => value !== null).sort((a, b) => a - b);
  return sorted.length ? (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2 : null;
}

const symbols = data.text.symbol.names.map(name => ({ name, rows: [] }));
data.text.symbol.codes.forEach((code, row) => symbols[code].rows.push(row));
for (const symbol of symbols) {
  const ok = (symbol.ok = symbol.rows.filter(isOk)), middle = name => median(ok.map(row => figure(name, row)));
  const doubtful = row => flagsOf(row).some(flag => ["suspect_prices", "jumps", "negative_estimate"].includes(flag));
  Object.assign(symbol, {
    days: ok.length,
    ticks: median((ok.length ? ok : symbol.rows).map(row => figure("ticks_used", row))),
    volatility: aYear(middle("integrated_volatility")),
    noise: basisPoints(middle("noise_variance")),
    kurtosis: middle("noise_kurtosis"),
    kurtosisError: middle("noise_kurtosis_stderr"),
    jumps: ok.reduce((sum, row) => sum + figure("jump_count", row), 0),
    attention: symbol.rows.filter(row => doubtful(row) || text("status", row) === "failed").length,
  });
}
