// Draws a puzzle's page. Each piece is cut from one picture of the truth, and a place is [turn, x, y]:
// how far the piece is turned from its true pose, and where its centre lies, in that picture's pixels.
"use strict";

const scene = JSON.parse(document.getElementById("scene").textContent);
const [picture, slider, marks, play] = ["picture", "progress", "marks", "play"].map((id) => document.getElementById(id));
const DURATION = 2200; // milliseconds, from the bag to the solution
const MOST_LINKS = 150; // of a kind: more lines than this would hide the pieces

const shapes = scene.outlines.map((outline) => {
  const path = new Path2D();
  outline.forEach(([x, y]) => path.lineTo(x, y));
  path.closePath();
  return path;
});
const foreign = new Set(scene.foreign);
const mix = (from, to, t) => from.map((value, k) => value + (to[k] - value) * t);
const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(name);

function motion(piece, [turn, x, y]) {
  const [, trueX, trueY] = scene.truth[piece];
  const [cos, sin] = [Math.cos(turn), Math.sin(turn)];
  return [cos, sin, -sin, cos, x - cos * trueX + sin * trueY, y - sin * trueX - cos * trueY];
}

function corners(places) {
  return places.map((place, piece) => {
    const [a, b, c, d, e, f] = motion(piece, place);
    return scene.outlines[piece].map(([x, y]) => [a * x + c * y + e, b * x + d * y + f]);
  });
}

function bounds(outlines) {
  const box = [Infinity, Infinity, -Infinity, -Infinity];
  for (const [x, y] of outlines.flat()) {
    box.splice(0, 4, Math.min(box[0], x), Math.min(box[1], y), Math.max(box[2], x), Math.max(box[3], y));
  }
  return box;
}

const bagBox = bounds(corners(scene.bag));

// The bag is moved over each assembly, so that pieces gather rather than all sliding one way.
function makeView(canvas) {
  const name = canvas.dataset.view;
  const assembly = scene.assemblies[name];
  const end = assembly ? assembly.places : scene[name];
  const endBox = bounds(corners(end).concat(assembly ? scene.outlines.filter((_, piece) => !foreign.has(piece)) : []));
  const [dx, dy] = [0, 1].map((k) => (endBox[k] + endBox[k + 2] - bagBox[k] - bagBox[k + 2]) / 2);
  const start = scene.bag.map(([turn, x, y], piece) => {
    const laps = Math.round((end[piece][0] - turn) / (2 * Math.PI)); // the shorter way round
    return [turn + 2 * Math.PI * laps, x + dx, y + dy];
  });
  return { canvas, assembly, start, end, startBox: bounds(corners(start)), endBox, visible: true, stale: true };
}

function draw(view) {
  const { canvas, assembly } = view;
  const t = assembly ? slider.value / 100 : 1;
  const ratio = Math.min(devicePixelRatio, 2);
  const [width, height] = [canvas.clientWidth * ratio, canvas.clientHeight * ratio].map(Math.round);
  Object.assign(canvas, { width, height });
  const pen = canvas.getContext("2d");
  const [left, top, right, bottom] = mix(view.startBox, view.endBox, t);
  const scale = 0.93 * Math.min(width / (right - left), height / (bottom - top));
  const camera = [scale, 0, 0, scale, (width - scale * (left + right)) / 2, (height - scale * (top + bottom)) / 2];
  const pixel = ratio / scale;
  const side = Math.sqrt((scene.extent[0] * scene.extent[1]) / shapes.length) / pixel; // of a piece, on screen
  const places = view.start.map((place, piece) => mix(place, view.end[piece], t));
  const aside = new Set(assembly?.aside);

  pen.setTransform(...camera);
  pen.lineJoin = pen.lineCap = "round";
  pen.lineWidth = pixel * Math.min(1, side / 45);
  if (assembly) {
    Object.assign(pen, { fillStyle: colour("--shadow"), strokeStyle: colour("--shadow"), globalAlpha: t });
    shapes.forEach((shape, piece) => foreign.has(piece) || (pen.fill(shape), pen.stroke(shape)));
  }
  pen.fillStyle = pen.createPattern(picture, "no-repeat");
  pen.strokeStyle = colour("--seam");
  places.forEach((place, piece) => {
    pen.setTransform(...camera);
    pen.transform(...motion(piece, place));
    pen.globalAlpha = aside.has(piece) ? 1 - 0.55 * t : 1;
    pen.fill(shapes[piece]);
    pen.stroke(shapes[piece]);
    if (foreign.has(piece) && canvas.dataset.view !== "bag") drawForeign(pen, shapes[piece], pixel);
  });
  if (assembly && marks.checked && t > 0.7) {
    pen.setTransform(...camera);
    pen.globalAlpha = Math.min(1, (t - 0.7) / 0.3);
    drawMatings(pen, assembly, corners(places), pixel, side);
  }
}

function drawForeign(pen, shape, pixel) {
  pen.save();
  Object.assign(pen, { strokeStyle: colour("--foreign"), lineWidth: 3 * pixel, globalAlpha: 1, lineCap: "butt" });
  pen.setLineDash([7 * pixel, 4 * pixel]);
  pen.stroke(shape);
  pen.restore();
}

// Right is a dot, wrong a cross and missed a triangle, on each of the mating's two edges.
// A join of fragments comes as a mating too, of the edges at the middle of its seam.
// A triangle lies off the middle, where the cross of the edge's wrong mate would hide it.
// A line joins two edges that the solver mated but did not bring together.
function drawMatings(pen, assembly, outlines, pixel, side) {
  // Among many small pieces the dots shrink, but mistakes stay large enough to tell apart.
  const [dot, size] = [1, 2.8].map((least) => pixel * Math.min(4.6, Math.max(least, side / 11)));
  const along = (piece, edge, t) => mix(outlines[piece][edge], outlines[piece][(edge + 1) % outlines[piece].length], t);
  const missed = new Set(assembly.missed);
  const kinds = {
    right: [scene.matings.filter((_, k) => !missed.has(k)), (x, y) => `M${x} ${y}h.01`],
    missed: [scene.matings.filter((_, k) => missed.has(k)), (x, y) => `M${x} ${y - 1.1 * size}l${size} ${1.8 * size}h${-2 * size}z`],
    wrong: [assembly.wrong, (x, y) => `M${x - size} ${y - size}l${2 * size} ${2 * size}m0 ${-2 * size}l${-2 * size} ${2 * size}`],
  };
  for (const [kind, [matings, glyph]] of Object.entries(kinds)) {
    const [symbols, links] = [[], []];
    for (const [p, e, q, f] of matings) {
      const t = kind === "missed" ? 0.3 : 0.5;
      const ends = [along(p, e, t), along(q, f, 1 - t)];
      const apart = Math.hypot(ends[0][0] - ends[1][0], ends[0][1] - ends[1][1]) > 3 * size;
      for (const end of apart ? ends : [mix(...ends, 0.5)]) symbols.push(glyph(...end));
      if (apart && kind !== "missed") links.push(`M${ends[0]}L${ends[1]}`);
    }
    const [width, halo] = kind === "right" ? [1.6 * dot, 0.45 * dot] : [0.5 * size, 0.55 * size];
    const layers = [[symbols, "halo", width + halo], [symbols, kind, width]];
    if (links.length <= MOST_LINKS) layers.unshift([links, kind, pixel]);
    for (const [paths, ink, lineWidth] of layers) {
      Object.assign(pen, { strokeStyle: colour(`--${ink}`), lineWidth });
      for (const path of paths) pen.stroke(new Path2D(path));
    }
  }
}

const views = [...document.querySelectorAll("canvas")].map(makeView);
let frame = 0;
let playing = 0;

// Only what is on screen is drawn, once a frame, so that a thousand pieces still move smoothly.
function refresh(changed = views) {
  changed.forEach((view) => (view.stale = true));
  frame ||= requestAnimationFrame(() => {
    frame = 0;
    for (const view of views.filter((view) => view.stale && view.visible && picture.naturalWidth)) {
      draw(view);
      view.stale = false;
    }
  });
}
const move = () => refresh(views.filter((view) => view.assembly));

function animate(began, now) {
  const t = Math.min(1, Math.max(0, now - began) / DURATION);
  slider.value = 100 * t * t * (3 - 2 * t);
  move();
  if (t < 1) playing = requestAnimationFrame((next) => animate(began, next));
}

for (const view of views) {
  new ResizeObserver(() => refresh([view])).observe(view.canvas);
  new IntersectionObserver((changes) => {
    view.visible = changes.at(-1).isIntersecting;
    refresh([]);
  }, { rootMargin: "600px" }).observe(view.canvas);
  view.canvas.nextElementSibling.addEventListener("click", ({ target }) => {
    target.setAttribute("aria-pressed", target.closest(".panel").classList.toggle("large"));
    view.canvas.scrollIntoView({ block: "center" });
  });
}
slider.addEventListener("input", () => (cancelAnimationFrame(playing), move()));
marks.addEventListener("change", move);
play.addEventListener("click", () => (cancelAnimationFrame(playing), animate(performance.now(), 0)));
picture.addEventListener("load", () => refresh());
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => refresh());
