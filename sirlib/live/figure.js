// Put the figure on the page, and redraw it when a slider moves.

function showFigure(figure) {
  const root = document.createElement("div");
  root.className = "sirlib-live mathjax_ignore";
  putInOutput(root, figure.key);
  add(root, "style", {}, figure.style);

  const v = [...figure.numbers];
  addLegend(root, figure);
  const row = add(root, "div", { class: "sl-panels" });
  const views = figure.panels.map((panel) => addPanel(row, panel, figure));
  const controls = add(root, "div", { class: "sl-controls" });
  const sliders = add(controls, "div", { class: "sl-sliders" });
  const resets = figure.sliders.map((slider) => addSlider(sliders, slider, v, update));
  const reset = add(controls, "button", { type: "button" }, "Reset");
  let range = null;
  let startingRange = null;

  function update() {
    for (const view of views) solvePanel(view, v, figure.axes.span);
    const drawn = views.flatMap((view) => view.lines.map((line) => line.values));
    const counts = figure.panels.flatMap((panel) => panel.points.map((points) => points.counts));
    range = verticalRange(figure.axes, [].concat(...drawn, ...counts), startingRange);
    startingRange ??= range;
    reset.classList.toggle("sl-idle", v.every((value, i) => value === figure.numbers[i]));
    draw();
  }

  function draw() {
    for (const view of views.filter(({ size }) => size?.[0])) {
      const shape = `${range} ${view.size}`;
      if (shape !== view.shape) {
        view.drawLines = drawAxes(view.svg, view.panel, figure.axes, range, view.size);
        view.shape = shape;
      }
      view.drawLines(view.lines);
    }
  }

  reset.addEventListener("click", () => {
    for (const putBack of resets) putBack();
    update();
  });
  // Otherwise JupyterLab moves between cells on the arrow keys, and the book turns the page.
  root.addEventListener("keydown", (event) => {
    const ours = /^(Arrow|Page|Home$|End$| $|Enter$)/.test(event.key);
    if (ours && !event.shiftKey && !event.ctrlKey && !event.metaKey) event.stopPropagation();
  });
  const observer = new ResizeObserver(() => {
    for (const view of views) view.size = [view.frame.clientWidth, view.frame.clientHeight];
    draw();
  });
  for (const view of views) observer.observe(view.frame);
  update();
  root.sirlib = { figure, views, v }; // the numbers behind the picture, for tests
}

// Each front end has its own way of telling a script where its output is.
function putInOutput(root, key) {
  const colab = document.getElementById("output-area"); // in the output's own frame
  if (colab) return colab.append(root);
  if (document.currentScript) return document.currentScript.after(root); // a built page
  if (typeof element !== "undefined") return element.append(root); // JupyterLab
  // VS Code runs a module, which has no currentScript. Find it by the key in its text.
  const waiting = document.querySelectorAll("script[type=module]:not([data-drawn])");
  const script = [...waiting].find((each) => each.textContent.includes(key));
  script?.setAttribute("data-drawn", "");
  script?.after(root);
}

function solvePanel(view, v, span) {
  const { panel } = view;
  let measures;
  try {
    const run = integrate(panel, v, span);
    const line = (curve) => ({ curve, times: run.times, values: along(run, curve.formula, v) });
    Object.assign(view, { run, lines: panel.curves.map(line) });
    measures = panel.measures.map((each) => measure(each, panel, run, v));
    view.message.textContent = "";
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    Object.assign(view, { run: null, lines: [] });
    if (view.message.textContent !== error.message) view.message.textContent = error.message;
  }
  view.readouts = panel.readouts.map(({ formula }) => (measures ? formula(v, measures) : NaN));
  view.outputs.forEach((output, i) => {
    output.textContent = measures ? briefly(view.readouts[i]) : "–";
  });
}

function addLegend(root, figure) {
  const legend = add(root, "div", { class: "sl-legend" });
  const items = ["curves", "points"].flatMap((kind) => figure.panels.flatMap((p) => p[kind]));
  for (const item of new Map(items.map((each) => [each.label, each])).values()) {
    const entry = add(legend, "span");
    const shape = item.counts ? "sl-dot" : item.dashed ? "sl-dashes" : "sl-line";
    add(entry, "span", { class: shape }).style.setProperty("--color", item.color);
    add(entry, "span", {}, item.label);
  }
}

function addPanel(row, panel, figure) {
  const box = add(row, "div", { class: "sl-panel" });
  if (panel.title) add(box, "div", { class: "sl-title" }, panel.title);
  const chart = add(box, "div", { class: "sl-chart" });
  add(chart, "div", { class: "sl-ylabel" }, figure.axes.ylabel);
  const frame = add(chart, "div", { class: "sl-frame" });
  const alt = panel.title ? `${panel.title}. ${figure.alt}` : figure.alt;
  const svg = add(frame, "svg", { role: "img", "aria-label": alt });
  const message = add(frame, "div", { class: "sl-message", role: "alert" });
  const list = add(box, "div", { class: "sl-readouts", role: "status" });
  const outputs = panel.readouts.map(({ label }) => {
    const readout = add(list, "span", { class: "sl-readout" });
    add(readout, "span", {}, label);
    return add(readout, "output", { "aria-live": "off" });
  });
  return { panel, frame, svg, message, outputs };
}

// Returns a function that puts the slider back where it started.
function addSlider(parent, slider, v, update) {
  const start = v[slider.input];
  const values = notches(slider, start);
  const decimals = slider.log ? 0 : decimalsOf(slider.step ?? usualStep(slider));
  const label = add(parent, "label");
  add(label, "span", {}, slider.label);
  const shown = add(label, "span", { class: "sl-value", "aria-hidden": "true" });
  const input = add(label, "input", { type: "range", min: 0, max: values.length - 1 });

  // With room for the longest value, the label never wraps anew under the reader's finger.
  shown.style.minWidth = `${extent(values.map((x) => exactly(x, decimals).length))[1]}ch`;

  function read() {
    v[slider.input] = values[input.valueAsNumber];
    shown.textContent = exactly(v[slider.input], decimals);
    input.setAttribute("aria-valuetext", shown.textContent);
    input.style.setProperty("--filled", input.valueAsNumber / (values.length - 1));
  }

  function putBack() {
    input.value = values.indexOf(start);
    read();
  }

  input.addEventListener("input", () => {
    read();
    update();
  });
  putBack();
  return putBack;
}
