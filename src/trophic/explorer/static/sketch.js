// Traces painted straight on a canvas. While a slider moves and the axes hold still, this stands in
// for Plotly, which would lay the axes out again for every change of data.

const CORNERS = {
  square: [[-1, -1], [1, -1], [1, 1], [-1, 1]],
  diamond: [[-1.3, 0], [0, -1.3], [1.3, 0], [0, 1.3]],
};
// Pixels off the canvas beyond which a point is brought nearer, since far ones are not drawn
const FAR = 1e5;

/** Clear a canvas and lay it over an area, with room around it. The pen's origin is the area's. */
export function penOver(canvas, { left, top, width, height }, room = 0) {
  const box = { left: left - room, top: top - room, width: width + 2 * room, height: height + 2 * room };
  for (const [side, length] of Object.entries(box)) canvas.style[side] = `${length}px`;
  Object.assign(canvas, { width: box.width * devicePixelRatio, height: box.height * devicePixelRatio });
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.translate(room, room);
  return pen;
}

function paintLine(pen, points, { color, width, dash }) {
  Object.assign(pen, { strokeStyle: color, lineWidth: width, lineJoin: "bevel" });
  const length = Math.max(width, 3) * (dash === "dot" ? 1 : 3);
  pen.setLineDash(dash === "solid" ? [] : [length, length]);
  pen.beginPath();
  points.forEach((point, i) => point && (points[i - 1] ? pen.lineTo(...point) : pen.moveTo(...point)));
  pen.stroke();
}

function paintMarkers(pen, points, { symbol, size, color, line }) {
  Object.assign(pen, { fillStyle: color, strokeStyle: line.color, lineWidth: line.width });
  for (const [across, down] of points.filter(Boolean)) {
    pen.beginPath();
    if (symbol in CORNERS) for (const [a, b] of CORNERS[symbol]) pen.lineTo(across + (a * size) / 2, down + (b * size) / 2);
    else pen.arc(across, down, size / 2, 0, 2 * Math.PI);
    pen.closePath();
    pen.fill();
    if (line.width) pen.stroke();
  }
}

export function sketch(canvas, traces, x, y, area) {
  const pen = penOver(canvas, area, 16);
  const near = (pixels) => Math.max(-FAR, Math.min(FAR, pixels));
  for (const trace of traces) {
    const points = trace.x.map((value, i) => {
      if (value === null || trace.y[i] === null) return null;
      return [near(x.shareOf(value) * area.width), near((1 - y.shareOf(trace.y[i])) * area.height)];
    });
    pen.save();
    pen.globalAlpha = trace.opacity ?? 1;
    if (trace.cliponaxis !== false) {
      pen.beginPath();
      pen.rect(0, 0, area.width, area.height);
      pen.clip();
    }
    if (trace.line) paintLine(pen, points, trace.line);
    else paintMarkers(pen, points, trace.marker);
    pen.restore();
  }
}
