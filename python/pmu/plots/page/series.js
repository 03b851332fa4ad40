// Turns a chart that document.py has packed into uPlot's columns and series.
"use strict";
const COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#222222", "#8c8c8c"];
const figure = (value, digits) => String(Number(value.toPrecision(digits)));
const colourOf = (line) => COLOURS[line.colour % COLOURS.length];

function unpack(text, Type) {
  const letters = atob(text);
  const bytes = new Uint8Array(letters.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = letters.charCodeAt(i);
  return new Type(bytes.buffer);
}

function short(value) {
  const [factor, prefix] = [[1e9, "G"], [1e6, "M"], [1e4, "k"], [0, ""]].find(([least]) => Math.abs(value) >= least);
  return figure(value / (prefix === "k" ? 1e3 : factor || 1), 7) + prefix;
}

function bisect(times, wanted) {
  let [low, high] = [0, times.length - 1];
  while (high - low > 1) {
    const middle = (low + high) >> 1;
    if (times[middle] < wanted) low = middle;
    else high = middle;
  }
  return wanted - times[low] < times[high] - wanted ? low : high;
}

// The times, and each line's arrays at them. A value is null where it is void. Thinned lines have
// times of their own, and are undefined at each other's.
function columnsOf(chart, axis) {
  const numbers = (text, offset = 0) => text && Array.from(unpack(text, Float32Array), (v) => (Number.isFinite(v) ? v + offset : null));
  const lines = chart.lines.map((line) => ({ values: numbers(line.values, chart.offset), bound: numbers(line.bound), sizes: numbers(line.sizes) }));
  if (!chart.lines.some((line) => line.shifts)) return { times: axis, lines };
  const own = chart.lines.map((line) => Array.from(unpack(line.shifts, Float32Array), (shift, i) => Math.round((axis[i] + shift) * 1e6) / 1e6));
  const times = Float64Array.from(new Set(own.flat())).sort();
  const places = new Map(Array.from(times, (time, place) => [time, place]));
  const spread = (values, k) => {
    if (!values) return values;
    const all = Array.from(times, () => undefined);
    values.forEach((value, i) => (all[places.get(own[k][i])] = value));
    return all;
  };
  return { times, lines: lines.map((line, k) => ({ values: spread(line.values, k), bound: spread(line.bound, k), sizes: spread(line.sizes, k) })) };
}

// The nearest place at which a line has a point.
function nearestOwn(times, values, place, wanted = times[place]) {
  let [low, high] = [place, place];
  while (low >= 0 && values[low] === undefined) low--;
  while (high < values.length && values[high] === undefined) high++;
  return low < 0 || (high < values.length && times[high] - wanted < wanted - times[low]) ? high : low;
}

// `pinned` gives the time of the second cursor, or null.
function lineSeries(chart, options, { times, lines }, pinned) {
  const digits = chart.offset ? 7 : 5;
  chart.lines.forEach((line, k) => {
    const { values, bound } = lines[k];
    const value = (_, v) => {
      if (v === null || v === undefined) return "–";
      const other = pinned() === null ? null : values[nearestOwn(times, values, bisect(times, pinned()))];
      const change = line.sizes ? ((v - other + 540) % 360) - 180 : v - other;
      return figure(v, digits) + (other === null || other === undefined ? "" : ` (Δ ${figure(change, 4)})`);
    };
    const stroke = colourOf(line);
    const series = { label: line.name, stroke, width: 1, dash: line.is_dashed ? [5, 3] : [], show: line.is_shown, value, points: { show: times.length < 20 && chart.style === "lines", size: 4 } };
    if (line.sizes) Object.assign(series, { paths: () => null, points: { show: true, size: line.is_dashed ? 4.5 : 3, space: 0, width: 1, fill: line.is_dashed ? "#fff" : stroke, filter: (plot) => sparse(plot, values) } });
    options.series.push(series);
    // The bound may be wide where there is no signal, so it does not set the scale.
    if (bound) options.hooks.drawAxes.push((plot) => plot.series[k + 1].show && drawBand(plot, stroke, values, bound));
  });
  options.cursor.dataIdx = (plot, k, place) => (k && place !== null ? nearestOwn(times, lines[k - 1].values, place) : place);
  options.scales.y = { range: (_, low, high) => (low === high && low !== null ? flat(low) : uPlot.rangeNum(low, high, 0.1, true)) };
  if (chart.lines.some((line) => line.sizes)) {
    options.scales.y = { range: [-190, 190] };
    options.axes[1].splits = [-180, -90, 0, 90, 180];
  }
}

function flat(value) {
  const reach = Math.abs(value) / 100 || 1;
  return [value - reach, value + reach];
}

function pointsInView(plot, values) {
  const [first, last] = plot.series[0].idxs;
  const places = [];
  for (let i = Math.max(first - 1, 0); i <= Math.min(last + 1, values.length - 1); i++) if (values[i] !== undefined) places.push(i);
  return places;
}

function sparse(plot, values) {
  const places = pointsInView(plot, values);
  const step = Math.ceil(places.length / 1500);
  return places.filter((_, k) => k % step === 0);
}

function drawBand(plot, colour, values, bound) {
  const { ctx, bbox } = plot;
  const places = pointsInView(plot, values);
  const y = (v) => Math.min(Math.max(plot.valToPos(v, "y", true), bbox.top), bbox.top + bbox.height);
  const x = (i) => Math.min(Math.max(plot.valToPos(plot.data[0][i], "x", true), bbox.left), bbox.left + bbox.width);
  if (places.length > bbox.width) return; // the line is then as wide
  const band = new Path2D();
  places.slice(1).forEach((next, k) => {
    const i = places[k];
    if ([values[i], values[next], bound[i], bound[next]].includes(null)) return;
    band.moveTo(x(i), y(values[i] + bound[i]));
    band.lineTo(x(next), y(values[next] + bound[next]));
    band.lineTo(x(next), y(values[next] - bound[next]));
    band.lineTo(x(i), y(values[i] - bound[i]));
  });
  ctx.fillStyle = colour + "30";
  ctx.fill(band);
}

// The lowest and the highest point in view, in words.
function extremesOf(plot, chart) {
  const { min, max } = plot.scales.x;
  const [times, found] = [plot.data[0], []];
  plot.series.forEach((series, k) => {
    for (let i = 0; k && series.show && i < times.length; i++) {
      const value = plot.data[k][i];
      if (value === null || value === undefined || times[i] < min || times[i] > max) continue;
      if (!found[0] || value < found[0].value) found[0] = { value, time: times[i], name: series.label };
      if (!found[1] || value > found[1].value) found[1] = { value, time: times[i], name: series.label };
    }
  });
  return found.map(({ value, time, name }, k) => `${k ? "highest" : "Lowest"} ${figure(value, chart.offset ? 7 : 5)} at ${Number(time.toFixed(5))} s (${name})`).join("; ");
}

// Each name is written in full, above its own trace.
function statusSeries(chart, options, { lines }) {
  const count = chart.lines.length;
  chart.lines.forEach((line, k) => {
    lines[k].values = lines[k].values.map((v) => count - k - 1 + 0.38 * v);
    options.series.push({ label: line.name, stroke: COLOURS[0], fill: COLOURS[0] + "70", fillTo: count - k - 1, paths: uPlot.paths.stepped({ align: 1 }), points: { show: false } });
  });
  Object.assign(options, { height: 44 + 23 * count, legend: { show: false } });
  options.scales.y = { range: [-0.2, count] };
  Object.assign(options.axes[1], { splits: [], values: [], grid: { show: false }, ticks: { show: false } });
  options.hooks.draw.push((plot) => {
    Object.assign(plot.ctx, { font: `${10.5 * devicePixelRatio}px system-ui, sans-serif`, fillStyle: "#333", textAlign: "left", textBaseline: "bottom" });
    chart.lines.forEach((line, k) => plot.ctx.fillText(line.name, plot.bbox.left + 3, plot.valToPos(count - k - 0.62, "y", true)));
  });
}

function barSeries(chart, options, columns) {
  lineSeries(chart, options, columns, () => null);
  const shown = (plot) => plot.series.filter((series, k) => k && series.show);
  for (const series of options.series.slice(1)) {
    const width = (plot) => 0.8 / shown(plot).length;
    const left = (plot, k) => Array.from(plot.data[0], (x) => x - 0.4 + shown(plot).indexOf(plot.series[k]) * width(plot));
    const disp = { x0: { unit: 1, values: left }, size: { unit: 1, values: (plot) => [width(plot)] } };
    Object.assign(series, { fill: series.stroke + (series.dash.length ? "80" : ""), width: 0, paths: uPlot.paths.bars({ disp }) });
  }
  options.scales = { x: { time: false, range: (_, low, high) => [low - 1, high + 1] }, y: { range: (_, low, high) => [0, 1.1 * high || 1] } };
  options.axes[0].values = (_, ticks) => ticks.map((h) => (Number.isInteger(h) ? `h${h}` : ""));
  options.cursor = { drag: { x: false }, y: false, points: { show: false } };
}
