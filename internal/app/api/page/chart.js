// Line charts in SVG. A series is a list of {age, value}: age is in seconds
// before now, and a value that is not finite leaves a gap.
"use strict";

const SPAN = 60; // seconds shown

function shape(name, attributes, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", name);
  for (const [key, value] of Object.entries(attributes)) node.setAttribute(key, value);
  node.append(...children);
  return node;
}

// ceiling is a round number, with a round half, that no value exceeds.
function ceiling(points) {
  const most = Math.max(0, ...points.map((p) => p.value).filter(Number.isFinite)) || 1;
  const power = 10 ** Math.floor(Math.log10(most));
  return power * [1, 2, 3, 4, 6, 8, 10].find((step) => step * power >= most * 0.999);
}

function line(points, box, top, style) {
  let path = "";
  let joined = false;
  for (const { age, value } of points) {
    const drawn = Number.isFinite(value) && age <= SPAN;
    if (drawn) {
      const x = box.right - (age / SPAN) * (box.right - box.left);
      const y = box.bottom - (value / top) * (box.bottom - box.top);
      path += `${joined ? "L" : "M"}${x.toFixed(1)} ${y.toFixed(1)}h0`;
    }
    joined = drawn;
  }
  return shape("path", { d: path, class: style });
}

// chart draws series on axes that start from zero.
function chart(series, label) {
  const box = { left: 40, right: 364, top: 8, bottom: 138 };
  const top = ceiling(series.flat());
  const svg = shape("svg", { viewBox: "0 0 370 158", role: "img", "aria-label": label });
  for (const share of [0, 0.5, 1]) {
    const y = box.bottom - share * (box.bottom - box.top);
    const tick = (share * top).toLocaleString("en", { notation: "compact", maximumSignificantDigits: 3 });
    svg.append(
      shape("line", { x1: box.left, x2: box.right, y1: y, y2: y }),
      shape("text", { x: box.left - 6, y: y + 4, "text-anchor": "end" }, tick),
    );
  }
  svg.append(
    shape("text", { x: box.left, y: 154 }, `${SPAN} s ago`),
    shape("text", { x: box.right, y: 154, "text-anchor": "end" }, "now"),
    ...series.map((points, i) => line(points, box, top, `series${i}`)),
  );
  return svg;
}

// sparkline draws one series small, from zero to top.
function sparkline(points, top) {
  const box = { left: 1, right: 79, top: 1, bottom: 21 };
  return shape("svg", { viewBox: "0 0 80 22", class: "sparkline", "aria-hidden": "true" },
    shape("line", { x1: box.left, x2: box.right, y1: box.bottom, y2: box.bottom }),
    line(points, box, top, "series0"));
}
