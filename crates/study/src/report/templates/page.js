"use strict";
// Zooming, time axes and hovering. The curves themselves are already drawn.
const data = JSON.parse(document.getElementById("data").textContent);
const tip = document.getElementById("tip");
const all = (selector, within = document) => [...within.querySelectorAll(selector)];
const [firstMs, lastMs] = data.span.map((steps) => steps * data.width);
const DAY = 86400000;
const TICK_STEPS = [1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 10800, 21600, 43200].map((s) => 1000 * s);
// The shown part of the whole time, from 0 to 1.
let view = [0, 1];

const timeAt = (share) => firstMs + (view[0] + share * (view[1] - view[0])) * (lastMs - firstMs);

function clock(ms, withSeconds) {
  const text = new Date(ms).toISOString().slice(11, withSeconds ? 19 : 16);
  return data.utc ? text : Math.floor(ms / 3600000) + text.slice(2);
}

function drawAxis(axis) {
  const [from, to] = [timeAt(0), timeAt(1)];
  const least = (to - from) / Math.max(2, axis.clientWidth / 75);
  const step = TICK_STEPS.find((ms) => ms >= least) ?? Math.ceil(least / DAY) * DAY;
  const labels = [];
  for (let ms = Math.ceil(from / step) * step; ms <= to - (to - from) * 0.02; ms += step) {
    const label = document.createElement("span");
    label.textContent = data.utc && ms % DAY === 0 ? new Date(ms).toISOString().slice(5, 10) : clock(ms, step < 60000);
    label.style.left = (100 * (ms - from)) / (to - from) + "%";
    labels.push(label);
  }
  axis.replaceChildren(...labels);
}

function show(from, width) {
  width = Math.min(1, Math.max(width, 1e-3, (4 * data.spacing * data.width) / (lastMs - firstMs)));
  from = Math.min(Math.max(from, 0), 1 - width);
  view = [from, from + width];
  for (const svg of all(".plot svg")) svg.setAttribute("viewBox", `${from * 100000} 0 ${width * 100000} 500`);
  all(".axis").forEach(drawAxis);
}

function hover(element, linesAt) {
  const update = (event) => {
    const box = element.getBoundingClientRect();
    const within = (share) => Math.min(1, Math.max(0, share));
    const lines = linesAt(within((event.clientX - box.left) / box.width), within((event.clientY - box.top) / box.height));
    tip.hidden = !lines;
    if (!lines) return;
    tip.textContent = lines.join("\n");
    const fitsRight = event.clientX + tip.offsetWidth + 28 < innerWidth;
    tip.style.left = Math.max(0, fitsRight ? event.clientX + 14 : event.clientX - tip.offsetWidth - 14) + "px";
    tip.style.top = Math.min(event.clientY + 12, innerHeight - tip.offsetHeight - 4) + "px";
  };
  element.addEventListener("pointermove", update);
  element.addEventListener("pointerdown", update);
  // A finger leaves as soon as it lifts, and its values should stay to be read.
  element.addEventListener("pointerleave", (event) => (tip.hidden ||= event.pointerType !== "touch"));
}

const nearest = (items, distance) => items.reduce((best, item, index) => (distance(item) < distance(items[best]) ? index : best), 0);

function valuesAt(figure, share) {
  const at = (timeAt(share) - firstMs) / data.width - data.spacing / 2;
  const index = nearest(data.starts, (start) => Math.abs(start - at));
  const reach = Math.max(data.spacing, (timeAt(0.01) - timeAt(0)) / data.width);
  if (Math.abs(data.starts[index] - at) > reach) return ["no rows"];
  const ms = firstMs + data.starts[index] * data.width;
  const value = (series) => (data.tenths[series][index] === null ? "-" : (data.tenths[series][index] / 10).toFixed(1));
  const line = (key) => {
    const series = Number(key.dataset.series);
    if (key.classList.contains("lane")) return `${key.textContent.trim()}: ${data.delivered[series][index]} % of the rows`;
    const upTo = key.classList.contains("band") ? " to " + value(series + 1) : "";
    return `${key.textContent}: ${value(series)}${upTo} ${figure.dataset.unit}`;
  };
  const when = data.utc ? `${new Date(ms).toISOString().slice(0, 10)} ${clock(ms, true)} UTC` : clock(ms, true);
  return [when, ...all("[data-series]", figure).map(line)];
}

for (const plot of all(".plot")) {
  const cursor = plot.appendChild(Object.assign(document.createElement("div"), { className: "cursor", hidden: true }));
  let [pressed, pointed] = [null, 0];
  hover(plot, (share) => {
    pointed = share;
    cursor.hidden = false;
    cursor.style.left = 100 * Math.min(share, pressed ?? share) + "%";
    cursor.style.width = 100 * Math.abs(share - (pressed ?? share)) + "%";
    return valuesAt(plot.closest("figure"), share);
  });
  plot.addEventListener("pointerdown", (event) => {
    pressed = pointed;
    plot.setPointerCapture(event.pointerId);
  });
  plot.addEventListener("pointerup", () => {
    const [from, share, width] = [Math.min(pressed ?? pointed, pointed), Math.abs(pointed - (pressed ?? pointed)), view[1] - view[0]];
    if (share * plot.clientWidth > 8) show(view[0] + from * width, share * width);
    [pressed, cursor.hidden] = [null, true];
  });
  plot.addEventListener("pointerleave", () => ([pressed, cursor.hidden] = [null, true]));
  plot.addEventListener("dblclick", () => show(0, 1));
}

for (const button of all(".zoom button")) {
  button.addEventListener("click", () => {
    const width = view[1] - view[0];
    const wanted = Math.min(1, width * (button.dataset.zoom ?? 1));
    show(view[0] + (width - wanted) / 2 + width * (button.dataset.pan ?? 0), wanted);
  });
}

// Among many days, a drive is a hairline. A day of the calendar zooms to its rows.
for (const cell of all(".day[data-date]")) {
  const midnight = Date.parse(cell.dataset.date);
  const times = data.starts.map((start) => firstMs + start * data.width).filter((ms) => ms >= midnight && ms < midnight + DAY);
  if (!times.length) continue;
  cell.style.cursor = "zoom-in";
  cell.addEventListener("click", () => {
    const [from, to] = [times[0], times.at(-1) + data.spacing * data.width];
    show((from - firstMs) / (lastMs - firstMs), (to - from) / (lastMs - firstMs));
    all(".plot")[0].scrollIntoView({ block: "center" });
  });
}

for (const map of all(".map")) {
  // Later passes are drawn over earlier ones, so they win a tie.
  const points = JSON.parse(map.dataset.points).reverse();
  hover(map, (x, y) => {
    const distance = (point) => Math.hypot(point[0] - 1200 * x, point[1] - 900 * y);
    const point = points[nearest(points, (one) => Math.round(distance(one) / 12))];
    return distance(point) < 60 && [`${point[2] ?? "-"} W/m² ${map.dataset.what}`, `${point[3]}, ${point[4]}`];
  });
}

for (const rose of all(".rose")) {
  const sectors = JSON.parse(rose.dataset.sectors);
  hover(rose, (x, y) => {
    const sector = Math.round((Math.atan2(x - 0.5, 0.5 - y) / Math.PI) * 8 + 16) % 16;
    return [`from ${sector * 22.5}°: ${sectors[sector].toFixed(1)} % of the rows`];
  });
}

addEventListener("scroll", () => (tip.hidden = true));
addEventListener("resize", () => all(".axis").forEach(drawAxis));
show(0, 1);
