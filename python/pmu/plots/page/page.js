// Draws the data that document.py has put in the page. Names are only ever set as text.
(() => {
  "use strict";
  const COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#222222", "#8c8c8c"];
  const byId = (id) => document.getElementById(id);
  const data = JSON.parse(byId("data").textContent);
  const plots = []; // those against time
  const arrows = new Map();
  let view = data.span.slice();

  function add(parent, tag, text) {
    const element = parent.appendChild(document.createElement(tag));
    if (text !== undefined) element.textContent = text;
    return element;
  }

  function unpack(text, Type) {
    const letters = atob(text);
    const bytes = new Uint8Array(letters.length);
    for (let i = 0; i < bytes.length; i++) bytes[i] = letters.charCodeAt(i);
    return new Type(bytes.buffer);
  }

  const axes = data.axes.map((text) => unpack(text, Float64Array));
  const numbers = (text, offset) => Array.from(unpack(text, Float32Array), (v) => (Number.isFinite(v) ? v + offset : null));
  const figure = (value, digits) => String(Number(value.toPrecision(digits)));

  function short(value) {
    const [factor, prefix] = [[1e9, "G"], [1e6, "M"], [1e4, "k"], [0, ""]].find(([least]) => Math.abs(value) >= least);
    return figure(value / (prefix === "k" ? 1e3 : factor || 1), 7) + prefix;
  }

  function instant(seconds) {
    const date = data.origin === null ? "" : ", " + new Date(data.origin + 1e3 * seconds).toISOString();
    return `${seconds.toFixed(3)} s${date}`;
  }

  function zoom(min, max) {
    view = [Math.max(min, data.span[0]), Math.min(max, data.span[1])];
    for (const plot of plots) plot.setScale("x", { min: view[0], max: view[1] });
    byId("view").textContent = `${figure(view[0], 8)} to ${figure(view[1], 8)} s`;
  }

  function drawMarks(plot) {
    const { ctx, bbox } = plot;
    const place = (seconds) => Math.min(Math.max(plot.valToPos(seconds, "x", true), bbox.left), bbox.left + bbox.width);
    const isInView = (seconds) => seconds >= view[0] && seconds <= view[1];
    ctx.save();
    ctx.fillStyle = "rgba(230, 159, 0, 0.08)";
    ctx.beginPath();
    for (const { start, duration } of data.events ?? []) ctx.rect(place(start), bbox.top, place(start + duration) - place(start), bbox.height);
    ctx.fill();
    ctx.fillStyle = "rgba(230, 159, 0, 0.7)";
    for (const { start } of data.events ?? []) if (isInView(start)) ctx.fillRect(place(start), bbox.top, 1, bbox.height);
    if (data.trigger !== null && isInView(data.trigger)) {
      ctx.fillStyle = "#b00020";
      for (let y = 0; y < bbox.height; y += 8) ctx.fillRect(place(data.trigger), bbox.top + y, devicePixelRatio, 4);
      ctx.font = `${11 * devicePixelRatio}px system-ui, sans-serif`;
      ctx.textAlign = "center";
      ctx.textBaseline = "bottom";
      if (plot === plots[0]) ctx.fillText("trigger", place(data.trigger), bbox.top);
    }
    ctx.restore();
  }

  // Each unit has its own scale, the largest in view. Arrows in the first unit are the bolder.
  function drawPhasors(seconds) {
    const canvas = byId("phasors");
    [canvas.width, canvas.height] = [320 * devicePixelRatio, 260 * devicePixelRatio];
    const ctx = canvas.getContext("2d");
    ctx.scale(devicePixelRatio, devicePixelRatio);
    ctx.translate(160, 130);
    ctx.strokeStyle = "#ddd";
    for (const radius of [52, 104]) ctx.arc(0, 0, radius, 0, 2 * Math.PI);
    for (const [x, y] of [[110, 0], [0, 110]]) ctx.moveTo(-x, -y), ctx.lineTo(x, y);
    ctx.stroke();
    ctx.font = "11px system-ui, sans-serif";
    ctx.textAlign = "center";
    ctx.textBaseline = "middle";
    const shown = [...arrows.entries()].filter(([, arrow]) => arrow.angle && arrow.magnitude && arrow.series.show);
    if (!shown.length) return;
    const times = shown[0][1].times;
    const nearest = (t) => Math.min(times.length - 1, Math.max(0, bisect(times, t)));
    const at = nearest(seconds);
    const largest = new Map();
    for (const [, { magnitude, chart }] of shown)
      for (let i = Math.min(nearest(view[0]), at); i <= Math.max(nearest(view[1]), at); i++)
        largest.set(chart, Math.max(largest.get(chart) || 0, magnitude[i]));
    for (const [name, { magnitude, angle, colour, chart }] of shown) {
      if (magnitude[at] === null || angle[at] === null) continue;
      const isFirst = chart === shown[0][1].chart;
      const length = ((isFirst ? 104 : 72) * magnitude[at]) / (largest.get(chart) || 1);
      const turn = (-angle[at] * Math.PI) / 180;
      ctx.save();
      ctx.strokeStyle = ctx.fillStyle = colour;
      const reach = Math.max(length, 22); // short arrows' names would lie on each other
      ctx.fillText(name.slice(0, 14), (reach + 18) * Math.cos(turn), (reach + 12) * Math.sin(turn));
      ctx.rotate(turn);
      ctx.lineWidth = isFirst ? 2.2 : 1.2;
      ctx.stroke(new Path2D(`M0 0H${length}m-7 -3l7 3l-7 3`));
      ctx.restore();
    }
    byId("instant").textContent = times.length ? `at ${instant(times[at])}` : "";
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

  function lineSeries(chart, options, columns) {
    const drawn = [];
    for (const line of chart.lines) {
      const colour = COLOURS[line.colour % COLOURS.length];
      const value = (_, v) => (v === null ? "–" : figure(v, chart.offset ? 7 : 5));
      const series = { label: line.name, stroke: colour, width: 1, show: line.is_shown, value, points: { show: axes[chart.axis].length < 20 && chart.style === "lines", size: 4 } };
      if (line.role === "angle") Object.assign(series, { paths: () => null, points: { show: true, size: 3, space: 0, fill: colour, filter: sparse } });
      columns.push(numbers(line.values, chart.offset));
      options.series.push(series);
      drawn.push([line, colour, columns[columns.length - 1], line.bound && unpack(line.bound, Float32Array)]);
    }
    // The bound may be wide where there is no signal, so it does not set the scale.
    options.hooks.drawAxes.push((plot) => drawn.forEach(([, colour, values, bound], k) => bound && plot.series[k + 1].show && drawBand(plot, colour, values, bound)));
    options.scales.y = { range: (_, low, high) => (low === high && low !== null ? flat(low) : uPlot.rangeNum(low, high, 0.1, true)) };
    if (chart.lines.some((line) => line.role === "angle")) {
      options.scales.y = { range: [-190, 190] };
      options.axes[1].splits = [-180, -90, 0, 90, 180];
    }
    return drawn;
  }

  function flat(value) {
    const reach = Math.abs(value) / 100 || 1;
    return [value - reach, value + reach];
  }

  function sparse(plot) {
    const [first, last] = plot.series[0].idxs;
    const step = Math.ceil((last - first + 1) / 1500);
    return Array.from({ length: Math.floor((last - first) / step) + 1 }, (_, k) => first + k * step);
  }

  function drawBand(plot, colour, values, bound) {
    const { ctx, bbox } = plot;
    const [first, last] = plot.series[0].idxs;
    const y = (v) => Math.min(Math.max(plot.valToPos(v, "y", true), bbox.top), bbox.top + bbox.height);
    const x = (i) => Math.min(Math.max(plot.valToPos(plot.data[0][i], "x", true), bbox.left), bbox.left + bbox.width);
    const isKnown = (i) => values[i] !== null && Number.isFinite(bound[i]);
    if (last - first > bbox.width) return; // the line is then as wide
    const band = new Path2D();
    for (let i = Math.max(first - 1, 0); i <= last; i++) {
      if (!isKnown(i) || !isKnown(i + 1)) continue;
      band.moveTo(x(i), y(values[i] + bound[i]));
      band.lineTo(x(i + 1), y(values[i + 1] + bound[i + 1]));
      band.lineTo(x(i + 1), y(values[i + 1] - bound[i + 1]));
      band.lineTo(x(i), y(values[i] - bound[i]));
    }
    ctx.fillStyle = colour + "30";
    ctx.fill(band);
  }

  function statusSeries(chart, options, columns) {
    const count = chart.lines.length;
    chart.lines.forEach((line, k) => {
      columns.push(numbers(line.values, 0).map((v) => count - k - 1 + 0.7 * v));
      options.series.push({ label: line.name, stroke: COLOURS[0], fill: COLOURS[0] + "70", fillTo: count - k - 1, paths: uPlot.paths.stepped({ align: 1 }), points: { show: false } });
    });
    Object.assign(options, { height: 50 + 15 * count, legend: { show: false } });
    options.scales.y = { range: [-0.3, count] };
    Object.assign(options.axes[1], { splits: chart.lines.map((_, k) => k + 0.3), values: chart.lines.map((line) => line.name.slice(-12)).reverse(), grid: { show: false }, ticks: { show: false }, font: "10px system-ui, sans-serif" });
  }

  function barSeries(chart, options, columns) {
    const shown = chart.lines.filter((line) => line.is_shown).length;
    lineSeries(chart, options, columns);
    options.series.slice(1).forEach((series, k) => {
      const width = 0.8 / shown;
      const left = (plot) => plot.data[0].map((x) => x - 0.4 + (k % shown) * width);
      Object.assign(series, { fill: series.stroke, width: 0, paths: uPlot.paths.bars({ disp: { x0: { unit: 1, values: left }, size: { unit: 1, values: () => [width] } } }) });
    });
    options.scales = { x: { time: false, range: (_, low, high) => [low - 1, high + 1] }, y: { range: (_, low, high) => [0, 1.1 * high || 1] } };
    options.axes[0].values = (_, ticks) => ticks.map((h) => (Number.isInteger(h) ? `h${h}` : ""));
    options.cursor = { drag: { x: false }, y: false };
    options.hooks = {};
  }

  function draw(chart, box) {
    const axis = { stroke: "#555", grid: { stroke: "#eee", width: 1 }, ticks: { stroke: "#ddd", size: 4 }, font: "11px system-ui, sans-serif" };
    const options = {
      width: box.clientWidth,
      height: 170,
      padding: [14, 16, 0, 0],
      scales: { x: { time: false, min: view[0], max: view[1] } },
      series: [{}],
      axes: [
        { ...axis, size: 26, space: 90, values: (_, ticks) => ticks.map((t) => `${figure(t, 10)} s`) },
        { ...axis, size: 84, space: 26, values: (_, ticks) => ticks.map(short) },
      ],
      cursor: { y: false, sync: { key: "time", filters: { pub: (type) => type === "mousemove" || type === "mouseleave" } }, drag: { setScale: false }, bind: { dblclick: () => () => zoom(...data.span) }, points: { show: false } },
      hooks: {
        drawAxes: [drawMarks],
        setSelect: [(plot) => {
          const { left, width } = plot.select;
          if (width > 3) zoom(plot.posToVal(left, "x"), plot.posToVal(left + width, "x"));
          for (const other of plots) other.setSelect({ width: 0, height: 0 }, false);
        }],
      },
    };
    const columns = [axes[chart.axis]];
    const drawn = { lines: lineSeries, status: statusSeries, bars: barSeries }[chart.style](chart, options, columns) || [];
    const plot = new uPlot(options, columns, box);
    addEventListener("resize", () => plot.setSize({ width: box.clientWidth, height: options.height }));
    if (chart.style === "bars") return;
    plots.push(plot);
    plot.over.addEventListener("mousemove", (move) => drawPhasors(plot.posToVal(move.offsetX, "x")));
    drawn.forEach(([line, colour, values], k) => {
      if (!line.role) return;
      const own = line.role === "magnitude" ? { chart, series: plot.series[k + 1] } : {};
      arrows.set(line.name, { ...arrows.get(line.name), [line.role]: values, colour, times: columns[0], ...own });
    });
  }

  byId("about").textContent = data.about;
  for (const note of data.notes) add(byId("notes"), "li", note[0].toUpperCase() + note.slice(1) + ".");
  if (!data.events?.length) add(byId("events"), "p", data.events ? "None" : "Not looked for");
  for (const { start, duration, kind, channels, size, has_ended } of data.events ?? []) {
    const button = add(byId("events"), "button");
    button.className = "event";
    add(button, "b", kind);
    button.append(` at ${start.toFixed(3)} s` + (duration ? ` for ${has_ended ? "" : "over "}${figure(duration, 3)} s` : ""));
    add(button, "span", `${channels}: ${size}`);
    button.onclick = () => {
      const margin = Math.max(0.25 * duration, 0.08);
      zoom(start - margin, start + duration + margin);
      drawPhasors(start + Math.max(duration / 2, 0.02));
    };
  }
  const boxes = data.charts.map((chart) => {
    const box = add(byId("charts"), "details");
    add(box, "summary", chart.title + (chart.unit.trim() ? ` (${chart.unit.trim()})` : ""));
    box.open = !chart.is_folded;
    return box;
  });
  document.documentElement.style.overflowY = "scroll"; // so that the width is final
  data.charts.forEach((chart, k) => {
    if (chart.is_folded) boxes[k].addEventListener("toggle", () => draw(chart, boxes[k]), { once: true });
    else draw(chart, boxes[k]);
  });
  byId("whole").onclick = () => zoom(...data.span);
  zoom(...data.span);
  drawPhasors(data.span[0]);
  window.report = { plots, zoom };
})();
