// Canvases that match the screen pixel for pixel, in the page's own colours and type.

const style = getComputedStyle(document.documentElement);

export const colours = Object.fromEntries(
  ["well", "line", "text", "quiet", "glow", "caution", "alarm", "past"].map((name) => [
    name,
    style.getPropertyValue(`--${name}`).trim(),
  ]),
);

/** A cleared context. Lengths are device pixels: `px` is one CSS pixel, and `em` the height of small type. */
export function blank(canvas) {
  const px = window.devicePixelRatio;
  const { clientWidth, clientHeight } = canvas.parentElement;
  const [width, height] = [clientWidth, clientHeight].map((size) => Math.round(size * px));
  if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
  Object.assign(canvas.style, { width: `${width / px}px`, height: `${height / px}px` });
  const pen = canvas.getContext("2d");
  const em = Math.max(10, 0.8 * parseFloat(style.fontSize)) * px;
  const font = (scale = 1, weight = 400) => `${weight} ${scale * em}px ${style.fontFamily}`;
  pen.clearRect(0, 0, width, height);
  Object.assign(pen, { font: font(), lineJoin: "round", lineCap: "round", textBaseline: "middle" });
  return { pen, width, height, px, em, font };
}

export function stroke(pen, points, colour, width) {
  pen.beginPath();
  for (const [x, y] of points) pen.lineTo(x, y);
  Object.assign(pen, { strokeStyle: colour, lineWidth: width });
  pen.stroke();
}

export function fill(pen, points, colour) {
  pen.beginPath();
  for (const [x, y] of points) pen.lineTo(x, y);
  pen.fillStyle = colour;
  pen.fill();
}

export function write(pen, text, x, y, colour, textAlign = "left", mostWidth = undefined) {
  Object.assign(pen, { fillStyle: colour, textAlign });
  pen.fillText(text, x, y, mostWidth);
}

export function box(pen, x, y, width, height, colour) {
  pen.fillStyle = colour;
  pen.fillRect(x, y, width, height);
}

/** Diagonal lines, which mean "nothing known here" wherever they appear. */
export function hatch(pen, x, y, width, height, colour, px) {
  const pitch = 8 * px;
  pen.save();
  pen.beginPath();
  pen.rect(x, y, width, height);
  pen.clip();
  pen.beginPath();
  for (let at = Math.floor((x - height) / pitch) * pitch; at < x + width; at += pitch) {
    pen.moveTo(at, y + height);
    pen.lineTo(at + height, y);
  }
  Object.assign(pen, { strokeStyle: colour, lineWidth: px });
  pen.stroke();
  pen.restore();
}
