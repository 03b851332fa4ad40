// Lays out the data that document.py has put in the page. Names are only ever set as text.
(() => {
  const PRINTED = 690; // px of an upright page
  const byId = (id) => document.getElementById(id);
  const data = JSON.parse(byId("data").textContent);
  const axes = data.axes.map((text) => unpack(text, Float64Array));
  const events = data.events ?? [];
  const marks = [...data.faults, ...events.filter((event) => event.owner === null)];
  const plots = []; // those against time
  const drawn = []; // all, with their boxes
  const arrows = [];
  const choices = new Map(); // a name -> whether the reader has shown or hidden it
  const views = []; // earlier ones
  let view = data.span.slice();
  let pin = null; // the second cursor's time

  function add(parent, tag, text) {
    const element = parent.appendChild(document.createElement(tag));
    if (text !== undefined) element.textContent = text;
    return element;
  }

  // The date is to the nearest microsecond, which a Date cannot hold.
  function instant(seconds) {
    const own = `${seconds.toFixed(view[1] - view[0] < 2 ? 4 : 3)} s`;
    if (data.origin === null) return own;
    const micro = Math.round(data.origin[1] / 1e3 + 1e6 * seconds);
    const milli = Math.floor(micro / 1e3);
    const rest = String(micro - 1e3 * milli).padStart(3, "0").replace(/^000$/, "");
    return `${own}, ${new Date(data.origin[0] + milli).toISOString().replace("Z", rest + "Z")}`;
  }

  function show(min, max) {
    view = [Math.max(min, data.span[0]), Math.min(max, data.span[1])];
    for (const plot of plots) plot.setScale("x", { min: view[0], max: view[1] });
    byId("view").textContent = `${figure(view[0], 7)} to ${figure(view[1], 7)} s`;
    byId("back").disabled = !views.length;
  }

  function zoom(min, max) {
    views.push(view);
    show(min, max);
  }

  const back = () => views.length && show(...views.pop());

  // What never ends, or lasts for most of the recording, is shown where it begins.
  function goTo({ start, duration, has_ended }) {
    const length = has_ended && duration < 0.6 * (data.span[1] - data.span[0]) ? duration : Math.min(duration, 0.25);
    const from = Math.max(start, data.span[0]);
    zoom(from - Math.max(0.25 * length, 0.08), from + length + Math.max(0.25 * length, 0.12));
    point(from + Math.max(length / 2, 0.02), false);
  }

  function point(seconds, isCursor = true) {
    const shown = arrows.filter(({ line }) => choices.get(line.name) ?? line.is_shown);
    const at = drawPhasors(byId("phasors"), shown, view, seconds);
    byId("instant").textContent = at === null ? "" : `at ${instant(at)}`;
    const apart = pin === null ? "" : `; ${figure(1e3 * (seconds - pin), 5)} ms from the pin at ${instant(pin)}`;
    byId("cursor").textContent = isCursor ? `Cursor at ${instant(seconds)}${apart}` : "";
  }

  function setPin(seconds) {
    pin = seconds;
    byId("unpin").disabled = pin === null;
    for (const plot of plots) plot.redraw(false);
  }

  function choose(name, isShown) {
    choices.set(name, isShown);
    for (const { plot, chart } of drawn)
      plot.series.forEach((series, k) => k && chart.style !== "status" && series.label === name && series.show !== isShown && plot.setSeries(k, { show: isShown }));
  }

  function drawMarks(plot) {
    const { ctx, bbox } = plot;
    const place = (seconds) => Math.min(Math.max(plot.valToPos(seconds, "x", true), bbox.left), bbox.left + bbox.width);
    const isInView = (seconds) => seconds >= view[0] && seconds <= view[1];
    ctx.save();
    ctx.fillStyle = "rgba(230, 159, 0, 0.08)";
    ctx.beginPath();
    for (const { start, duration } of marks) ctx.rect(place(start), bbox.top, place(start + duration) - place(start), bbox.height);
    ctx.fill();
    ctx.fillStyle = "rgba(230, 159, 0, 0.7)";
    for (const { start } of marks) if (isInView(start)) ctx.fillRect(place(start), bbox.top, 1, bbox.height);
    if (data.trigger !== null && isInView(data.trigger)) {
      ctx.fillStyle = "#b00020";
      for (let y = 0; y < bbox.height; y += 8) ctx.fillRect(place(data.trigger), bbox.top + y, devicePixelRatio, 4);
      ctx.font = `${11 * devicePixelRatio}px system-ui, sans-serif`;
      ctx.textAlign = "center";
      ctx.textBaseline = "bottom";
      if (plot === plots[0]) ctx.fillText("trigger", place(data.trigger), bbox.top);
    }
    ctx.fillStyle = "#222";
    if (pin !== null && isInView(pin)) ctx.fillRect(place(pin), bbox.top, devicePixelRatio, bbox.height);
    ctx.restore();
  }

  // One handler for a mouse and a finger: a drag zooms, and a click pins.
  function listen(plot) {
    const { over } = plot;
    const left = (event) => Math.min(Math.max(event.clientX - over.getBoundingClientRect().left, 0), over.clientWidth);
    let [from, earlier] = [null, null];
    const clear = () => {
      from = null;
      plot.setSelect({ width: 0, height: 0 }, false);
    };
    over.onpointerdown = (event) => {
      from = event.button === 0 ? left(event) : null;
      over.setPointerCapture(event.pointerId);
    };
    over.onpointermove = (event) => {
      point(plot.posToVal(left(event), "x"));
      if (from !== null) plot.setSelect({ left: Math.min(from, left(event)), width: Math.abs(left(event) - from), top: 0, height: over.clientHeight }, false);
    };
    over.onpointercancel = clear;
    over.onpointerup = (event) => {
      const ends = [from, left(event)].sort((a, b) => a - b);
      if (from !== null && ends[1] - ends[0] > 4) zoom(...ends.map((end) => plot.posToVal(end, "x")));
      clear();
      over.hasDragged = ends[1] - ends[0] > 4;
    };
    over.onclick = (event) => {
      if (over.hasDragged) return;
      if (event.detail < 2) earlier = pin;
      setPin(event.detail < 2 ? plot.posToVal(left(event), "x") : earlier);
      point(plot.posToVal(left(event), "x"));
    };
    over.ondblclick = back;
  }

  function draw(chart, box) {
    const axis = { stroke: "#555", grid: { stroke: "#eee", width: 1 }, ticks: { stroke: "#ddd", size: 4 }, font: "11px system-ui, sans-serif" };
    const [isBars, none] = [chart.style === "bars", () => null];
    const options = {
      width: box.clientWidth,
      height: isBars ? 220 : 170,
      padding: [14, 16, 0, 0],
      scales: { x: { time: false, min: view[0], max: view[1] } },
      series: [{}],
      axes: [
        { ...axis, size: 26, space: 90, values: (_, ticks) => ticks.map((t) => `${figure(t, 10)} s`) },
        { ...axis, size: 64, space: 26, values: (_, ticks) => ticks.map(short) },
      ],
      cursor: { y: false, sync: { key: "time", filters: { pub: (type) => type === "mousemove" || type === "mouseleave" } }, bind: { mousedown: none, mouseup: none, dblclick: none }, drag: { click: none }, points: { show: false } },
      hooks: { drawAxes: isBars ? [] : [drawMarks], draw: [], setSeries: [(plot, k) => k && choose(plot.series[k].label, plot.series[k].show)] },
    };
    const columns = columnsOf(chart, axes[chart.axis]);
    const isAngles = chart.lines.some((line) => line.sizes);
    const thinned = chart.lines.some((line) => line.shifts) ? (isAngles ? "Thinned." : "Thinned to its extremes. ") : "";
    const said = chart.style === "status" ? null : Object.assign(add(box, "p", thinned), { className: "extremes" });
    if (isBars) options.hooks.setCursor = [(plot) => (said.textContent = plot.cursor.idx === null ? "" : `Harmonic ${plot.data[0][plot.cursor.idx]}`)];
    else if (said && !isAngles) options.hooks.draw.push((plot) => (said.textContent = thinned + extremesOf(plot, chart)));
    ({ lines: lineSeries, status: statusSeries, bars: barSeries })[chart.style](chart, options, columns, () => pin);
    for (const series of options.series.slice(1)) if (said && choices.has(series.label)) series.show = choices.get(series.label);
    const plot = new uPlot(options, [columns.times, ...columns.lines.map((line) => line.values)], box);
    if (chart.note) add(box, "p", chart.note).className = "extremes";
    drawn.push({ plot, chart, box });
    if (isBars) return;
    plots.push(plot);
    listen(plot);
    if (isAngles) chart.lines.forEach((line, k) => arrows.push({ line, times: columns.times, ...columns.lines[k] }));
  }

  function resize(width) {
    for (const { plot, box } of drawn) plot.batch(() => plot.setSize({ width: width ?? box.clientWidth, height: plot.height }));
  }

  function button(parent, kind, mark) {
    return Object.assign(add(parent, "button"), { className: kind, onclick: () => goTo(mark) });
  }

  byId("about").textContent = data.about;
  for (const note of data.notes) add(byId("notes"), "li", note[0].toUpperCase() + note.slice(1) + ".");
  for (const fault of data.faults) {
    const own = button(byId("faults"), "fault", fault);
    add(own, "b", fault.size);
    if (fault.channels) add(own, "span", fault.channels);
  }
  if (!events.length) add(byId("events"), "p", data.events ? "None" : "Not looked for");
  events.forEach((event, k) => {
    const { start, duration, kind, channels, size, has_ended, owner } = event;
    if (data.faults.length && owner !== events[k - 1]?.owner) add(byId("events"), "h3", owner === null ? "On their own" : `Of the disturbance at ${data.faults[owner].start.toFixed(3)} s`);
    const own = button(byId("events"), "event", event);
    add(own, "b", kind);
    own.append(` at ${start.toFixed(3)} s` + (duration ? ` for ${has_ended ? "" : "over "}${figure(duration, 3)} s` : ""));
    add(own, "span", `${channels}: ${size}`);
  });
  const boxes = data.charts.map((chart) => {
    const box = add(byId("charts"), "details");
    add(box, "summary", chart.title + (chart.unit.trim() ? ` (${chart.unit.trim()})` : ""));
    box.open = !chart.is_folded;
    return box;
  });
  if (data.table.length) {
    const frame = Object.assign(document.createElement("div"), { className: "figures" });
    const table = add(frame, "table");
    data.table.forEach((cells, k) => {
      const row = add(table, "tr");
      for (const cell of cells) add(row, k ? "td" : "th", cell);
    });
    boxes[0].after(frame);
  }
  document.documentElement.style.overflowY = "scroll"; // so that the width is final
  data.charts.forEach((chart, k) => {
    if (chart.is_folded) boxes[k].addEventListener("toggle", () => draw(chart, boxes[k]), { once: true });
    else draw(chart, boxes[k]);
  });
  addEventListener("resize", () => matchMedia("print").matches || resize());
  addEventListener("beforeprint", () => resize(PRINTED));
  addEventListener("afterprint", () => resize());
  byId("whole").onclick = () => zoom(...data.span);
  byId("back").onclick = back;
  byId("unpin").onclick = () => setPin(null);
  setPin(null);
  show(...data.span);
  point(data.span[0], false);
  if (data.opening !== null) goTo(data.faults[data.opening]);
  window.report = { plots, zoom };
})();
