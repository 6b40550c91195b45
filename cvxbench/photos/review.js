"use strict";
// Shows the candidates, and keeps each verdict in the browser's storage until the page saves them as a file.

const PAGE = 60; // rows that the list shows at first
const $ = id => document.getElementById(id);
const data = JSON.parse($("data").textContent);
const rows = data.rows.map((cells, index) => {
  const row = Object.fromEntries(data.header.map((name, column) => [name, cells[column]]));
  // A verdict is of two outlines in one pose. The file's own verdict is in the key, so that a newer file wins.
  const key = ["cvxbench", row.code1, row.code2, row.angle_deg, row.x_px, row.y_px, row.verdict].join(" ");
  return { ...row, key, line: data.lines[index], verdict: stored(key) ?? row.verdict };
});
let shown = [], current = null, length = PAGE;

function stored(key, value) {
  try {
    return value === undefined ? localStorage.getItem(key) : localStorage.setItem(key, value);
  } catch {
    $("unkept").hidden = false;
    return null;
  }
}

function shape(name, attributes = {}, ...children) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", name);
  for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, value);
  element.append(...children);
  return element;
}

const tag = (name, properties) => Object.assign(document.createElement(name), properties);
const mean = points => [0, 1].map(axis => points.reduce((sum, point) => sum + point[axis], 0) / points.length);
const percent = chance => (chance === "" ? "" : chance < 0.01 ? "<1%" : chance > 0.99 ? ">99%" : `${Math.round(100 * chance)}%`);

function moved(points, degrees, x = 0, y = 0) {
  const cos = Math.cos((degrees * Math.PI) / 180), sin = Math.sin((degrees * Math.PI) / 180);
  return points.map(([u, v]) => [cos * u - sin * v + x, sin * u + cos * v + y]);
}

// Lays the two pieces together, turned so that the first is on the left.
function draw(svg, row, large) {
  const numbers = [row.piece1, row.piece2], [first, second] = numbers.map(number => data.pieces[number].outline);
  const placed = moved(second, row.angle_deg, row.x_px, row.y_px), [from, to] = [mean(first), mean(placed)];
  const turn = (-Math.atan2(to[1] - from[1], to[0] - from[0]) * 180) / Math.PI;
  const outlines = [moved(first, turn), moved(placed, turn)], all = outlines.flat();
  const [left, top] = [0, 1].map(axis => Math.min(...all.map(point => point[axis])));
  const [width, height] = [left, top].map((low, axis) => Math.max(...all.map(point => point[axis])) - low);
  const unit = Math.max(width, height) / 30;
  svg.setAttribute("viewBox", [left - unit, top - unit, width + 2 * unit, height + 2 * unit].join(" "));
  const pose = `translate(${row.x_px} ${row.y_px}) rotate(${row.angle_deg})`;
  const pieces = numbers.map((number, side) => shape("use", { href: `#piece-${number}`, transform: side ? pose : "scale(1)" }));
  svg.replaceChildren(shape("g", { transform: `rotate(${turn})` }, ...pieces));
  if (large) outlines.forEach((outline, side) => {
    const [x, y] = mean(outline);
    if ($("outlines").checked) svg.append(shape("polygon", { points: outline.join(" ") }));
    svg.append(shape("text", { x, y, "font-size": unit, "stroke-width": unit / 4 }, `#${numbers[side]}`));
  });
  return svg;
}

function item(row) {
  const button = tag("button", { onclick: () => show(row) });
  const names = `${data.pieces[row.piece1].name}\n${data.pieces[row.piece2].name}`;
  button.append(draw(shape("svg", { "aria-hidden": true }), row), tag("span", { textContent: names }), tag("b"));
  row.button = button;
  const entry = tag("li");
  entry.append(button);
  return entry;
}

function show(row) {
  current = row ?? null;
  if (shown.indexOf(current) >= length) return list(shown.indexOf(current) + PAGE, current);
  for (const other of shown.slice(0, length)) {
    other.button.className = other.verdict;
    other.button.setAttribute("aria-current", other === current);
    other.button.lastChild.textContent = other.verdict || percent(other.probability);
  }
  const count = verdict => rows.filter(other => other.verdict === verdict).length;
  $("tally").textContent = `${count("yes")} yes, ${count("no")} no, ${count("")} undecided`;
  for (const answer of ["yes", "no"]) $(answer).setAttribute("aria-pressed", current?.verdict === answer);
  for (const answer of ["yes", "no", "clear"]) $(answer).disabled = !current;
  $("chance").replaceChildren();
  if (!current) {
    $("view").replaceChildren();
    $("pair").textContent = "There is no candidate to show.";
    return;
  }
  draw($("view"), current, true);
  $("pair").textContent = `${data.pieces[current.piece1].name} and ${data.pieces[current.piece2].name}`;
  const guessed = current.probability !== "" && current.key.endsWith(" ");
  if (guessed) $("chance").append(tag("b", { textContent: percent(current.probability) }), " likely");
  // Only the list scrolls. On a phone it lies below the picture, which must stay in view.
  const queue = $("list").parentElement, box = queue.getBoundingClientRect(), own = current.button.getBoundingClientRect();
  queue.scrollTop += Math.max(0, own.bottom - box.bottom) + Math.min(0, own.top - box.top - 48);
}

function list(rowsShown = PAGE, keep = null) {
  const piece = $("piece").value;
  if (!keep) shown = rows.filter(row => (piece === "" || [row.piece1, row.piece2].includes(+piece)) && !($("open").checked && row.verdict));
  length = rowsShown;
  $("list").replaceChildren(...shown.slice(0, length).map(item));
  $("more").hidden = length >= shown.length;
  show(keep ?? shown.find(row => !row.verdict) ?? shown[0]);
}

function decide(verdict) {
  if (!current) return;
  stored(current.key, (current.verdict = verdict));
  show((verdict && shown.slice(shown.indexOf(current)).find(row => !row.verdict)) || current);
}

function save() {
  const text = [data.header.join(","), ...rows.map(row => row.line + row.verdict), ""].join("\r\n");
  const href = URL.createObjectURL(new Blob(["\ufeff", text], { type: "text/csv" }));
  tag("a", { href, download: "verdicts.csv" }).click();
}

data.pieces.forEach((piece, number) => {
  const id = `piece-${number}`;
  $("store").firstChild.append(piece.picture
    ? shape("image", { id, href: piece.picture, width: piece.size[0], height: piece.size[1], preserveAspectRatio: "none" })
    : shape("polygon", { id, points: piece.outline.join(" "), fill: "tan", stroke: "#665d52" }));
  $("piece").append(new Option(piece.name, number));
});
const step = by => show(shown[shown.indexOf(current) + by] ?? current);
const keys = {
  y: ($("yes").onclick = () => decide("yes")),
  n: ($("no").onclick = () => decide("no")),
  u: ($("clear").onclick = () => decide("")),
  o: () => $("outlines").click(),
  arrowup: () => step(-1), arrowleft: () => step(-1), arrowdown: () => step(1), arrowright: () => step(1),
};
addEventListener("keydown", event => {
  const action = keys[event.key.toLowerCase()];
  if (!action || event.ctrlKey || event.metaKey || event.altKey || (event.target === $("piece") && event.key.length > 1)) return;
  event.preventDefault();
  if (!event.repeat || event.key.length > 1) action();
});
$("piece").onchange = $("open").onchange = () => list();
$("outlines").onchange = () => show(current);
$("more").onclick = () => list(length + PAGE, current);
$("save").onclick = save;
list();
