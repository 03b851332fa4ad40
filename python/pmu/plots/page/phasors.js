// The phasor diagram. Each unit has its own scale, the largest in view. Arrows in the first unit are
// the bolder. It gives the time of the report that it has drawn.
function drawPhasors(canvas, arrows, view, seconds) {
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
  if (!arrows.length || !arrows[0].times.length) return null;
  const { times } = arrows[0];
  const at = bisect(times, seconds);
  const largest = new Map();
  for (const { sizes, line } of arrows)
    for (let i = Math.min(bisect(times, view[0]), at), last = Math.max(bisect(times, view[1]), at); i <= last; i++)
      largest.set(line.scale, Math.max(largest.get(line.scale) || 0, sizes[i]));
  for (const { sizes, values, line } of arrows) {
    if (sizes[at] === null || values[at] === null) continue;
    const isFirst = line.scale === arrows[0].line.scale;
    const length = ((isFirst ? 104 : 72) * sizes[at]) / (largest.get(line.scale) || 1);
    const turn = (-values[at] * Math.PI) / 180;
    ctx.save();
    ctx.strokeStyle = ctx.fillStyle = colourOf(line);
    const reach = Math.max(length, 22); // short arrows' names would lie on each other
    ctx.fillText(line.name.slice(0, 14), (reach + 18) * Math.cos(turn), (reach + 12) * Math.sin(turn));
    ctx.rotate(turn);
    ctx.lineWidth = isFirst ? 2.4 : 1.1;
    ctx.stroke(new Path2D(`M0 0H${length}m-7 -3l7 3l-7 3`));
    ctx.restore();
  }
  return times[at];
}
