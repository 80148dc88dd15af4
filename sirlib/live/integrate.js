// Solve one panel's equations by the Dormand-Prince method, which chooses its own steps.

const TOLERANCE = 1e-9; // relative, in each step
const FEWEST_STEPS = 300; // the steps are what is drawn, so a gentle curve needs this many
const MOST_STEPS = 25000;
const UNDERFLOW = 1e-280; // smaller counts cannot be followed in floating point
const SIGNAL_SAMPLES = 1000;

const NODES = [0, 1 / 5, 3 / 10, 4 / 5, 8 / 9, 1, 1];
const WEIGHTS = [
  [],
  [1 / 5],
  [3 / 40, 9 / 40],
  [44 / 45, -56 / 15, 32 / 9],
  [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729],
  [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656],
  [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84],
].map((row) => Float64Array.from(row));
const ERRORS = [71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40];

// A reason for drawing no curve, in words for the reader.
class Refusal extends Error {}

// The time and the state after each step, at the slider values v.
function integrate(panel, v, [first, last]) {
  let y = startingState(panel, v);
  const size = y.length;
  const slack = absoluteTolerance(panel, y);
  const k = NODES.map(() => new Float64Array(size));
  const longest = (last - first) / FEWEST_STEPS;
  const run = { times: [first], states: [y] };
  const watchCases = underflowGuard(panel, y);
  let t = first;
  let wanted = longest / 100;
  let tries = 0;
  let error = 0;

  panel.derivatives(t, y, v, k[0]);
  for (const stop of stoppingTimes(panel, v, first, last)) {
    while (t < stop) {
      const h = Math.min(wanted, longest, stop - t);
      if (++tries > MOST_STEPS || t + h === t) throw stalled(error, t + h === t);
      const next = y.slice();
      for (let stage = 1; stage < 7; stage++) {
        const weights = WEIGHTS[stage];
        for (let i = 0; i < size; i++) {
          let slope = 0;
          for (let j = 0; j < stage; j++) slope += weights[j] * k[j][i];
          next[i] = y[i] + h * slope;
        }
        panel.derivatives(t + NODES[stage] * h, next, v, k[stage]);
      }
      error = 0;
      for (let i = 0; i < size; i++) {
        let miss = 0;
        for (let j = 0; j < 7; j++) miss += ERRORS[j] * k[j][i];
        const allowed = slack[i] + TOLERANCE * Math.max(Math.abs(y[i]), Math.abs(next[i]));
        error = Math.max(error, Math.abs(h * miss) / allowed);
      }
      const change = Math.min(5, Math.max(0.2, 0.9 * error ** -0.2)) || 0.2;
      if (!(error <= 1)) {
        wanted = h * change;
        continue;
      }
      const arrived = h === stop - t;
      if (!arrived) wanted = h * change;
      t = arrived ? stop : t + h;
      y = next;
      k[0].set(k[6]);
      if (watchCases(y)) panel.derivatives(t, y, v, k[0]);
      run.times.push(t);
      run.states.push(y);
    }
  }
  refuseNegatives(panel, run);
  return run;
}

function stalled(error, stepVanished) {
  if (stepVanished || !Number.isFinite(error)) {
    return new Refusal(
      "At these values a rate divides by zero, grows without bound, or empties a compartment " +
        "too abruptly to follow. Move a slider back."
    );
  }
  return new Refusal(
    "At these values the model is too stiff for this page: its fastest rate is too fast for so " +
      "long a time. Move a slider back, or use sirlib.solve in Python."
  );
}

function startingState(panel, v) {
  const sizes = panel.start.map((size) => size(v));
  const rounding = 1e-11 * Math.max(...sizes); // as in 1 - 0.9 - 0.1
  const y = sizes.map((size) => (size < 0 && size >= -rounding ? 0 : size));
  const names = [...panel.compartments.map((name) => `The starting ${name}`), ...panel.parameters];
  [...y, ...panel.params.map((value) => value(v))].forEach((value, i) => {
    if (!(value >= 0 && value < Infinity)) {
      const fault = value < 0 ? "would be below zero" : "has no finite value";
      throw new Refusal(`${names[i]} ${fault} here. Move a slider back.`);
    }
  });
  return y;
}

// An epidemic can grow back from very few cases, so they are followed however few they are.
function absoluteTolerance(panel, y) {
  const smallest = Math.min(1, ...y.filter((size) => size > UNDERFLOW));
  return y.map((size, i) => {
    if (panel.infected.length && !panel.infected.includes(i)) return 1e-12 * smallest;
    return size > UNDERFLOW ? UNDERFLOW : 1e-22 * smallest;
  });
}

// Keeps vanishing cases from rounding to zero, so as to see whether they would have come back.
// The function that it returns says whether it changed the state.
function underflowGuard(panel, start) {
  const count = (y) => panel.infected.reduce((sum, i) => sum + Math.abs(y[i]), 0);
  if (count(start) === 0) return () => false;
  let lost = false;
  return (y) => {
    const cases = count(y);
    if (lost && cases > 1e30 * UNDERFLOW) {
      throw new Refusal("The infection falls too low for a computer to follow, and then returns.");
    }
    lost ||= cases < 1e3 * UNDERFLOW;
    if (cases === 0 || cases > 1e-10 * UNDERFLOW) return false;
    for (const i of panel.infected) y[i] *= 1e5;
    return true;
  };
}

function refuseNegatives(panel, run) {
  const ranges = panel.compartments.map((_, i) => extent(run.states.map((y) => y[i])));
  const rounding = 1e-9 * Math.min(1, ...run.states[0].filter((size) => size > 0));
  ranges.forEach(([low, high], i) => {
    if (low < -1e-7 * high - rounding) {
      throw new Refusal(`${panel.compartments[i]} falls below zero at these values.`);
    }
  });
}

// A step ends at each count, and wherever a signal is zero, so that no pulse is stepped over.
function stoppingTimes(panel, v, first, last) {
  const ascending = (a, b) => a - b;
  const stops = [last, ...panel.points.flatMap((points) => points.times)];
  let samples = panel.signals.length ? evenly(first, last, SIGNAL_SAMPLES) : [];
  for (const signal of panel.signals) {
    const zeros = zerosOf((t) => signal(t, v), samples);
    stops.push(...zeros);
    samples = samples.concat(zeros).sort(ascending); // an outer signal may be narrow around them
  }
  return stops.sort(ascending);
}

function zerosOf(f, samples) {
  const zeros = [];
  const signs = samples.map((t) => Math.sign(f(t)));
  for (let i = 1; i < samples.length; i++) {
    if (signs[i] === signs[i - 1] || Number.isNaN(signs[i] + signs[i - 1])) continue;
    let [low, high] = [samples[i - 1], samples[i]];
    for (let halving = 0; halving < 50; halving++) {
      const middle = (low + high) / 2;
      if (Math.sign(f(middle)) === signs[i - 1]) low = middle;
      else high = middle;
    }
    zeros.push(high);
  }
  return zeros;
}
