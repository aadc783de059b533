// Every agent as a dot: wealth against rank or risk, or on its node of the network.
import { card, count, element, fill, swatch } from "./dom.js";
import { Follower } from "./follower.js";
import { CLASSES, INK, MUTED, Plot, RED, SIDES, linearTicks, powerTicks } from "./plot.js";

const VIEWS = { graph: "Network", firstRank: "Starting rank", rank: "Rank", risk: "Risk" };
const TITLES = {
  firstRank: "Rank at the start, from poorest to richest",
  rank: "Rank, from poorest to richest",
  risk: "Risk: the share of wealth staked",
};
// For a thousandth of the mean wealth, a hundredth, and so on up to a hundred times.
const SHADES = ["#f1dfa0", "#b9d98f", "#62bfa5", "#2a8cbb", "#27479e", "#1a1150"];
const WEALTH_AXIS = { title: "Wealth (mean = 1)", margin: 5.3 };
const ROUND_DOTS = 6000; // beyond this, squares: they are many times faster to draw

export class Agents {
  #edges = { canvas: element("canvas") };

  constructor(onFollow, onView = (view) => this.choose(view)) {
    this.plot = new Plot("Every agent's wealth", () => this.#paint());
    this.follower = new Follower(onFollow);
    Object.assign(this, card("agents", "Agents", this.plot.root, this.follower.root));
    this.views = element(".ys-views", { role: "group", ariaLabel: "Arrange the agents by" });
    this.head.append(this.views);
    this.onView = onView;
    this.plot.canvas.onclick = ({ offsetX, offsetY }) => onFollow(this.#nearest(offsetX, offsetY));
  }

  choose(view) {
    this.chosen = view;
    if (this.economy) this.show(this.economy, this.range, this.side);
  }

  show(economy, range, side = 0) {
    Object.assign(this, { economy, range, side });
    const { agents } = economy;
    const offered = Object.keys(VIEWS).filter((view) => agents[view]);
    const mixedRisks = agents.risk.some((risk) => risk !== agents.risk[0]);
    const usual = !agents.graph && mixedRisks ? "risk" : offered[0];
    this.view = offered.includes(this.chosen) ? this.chosen : usual;
    fill(this.views, [offered, this.view], () =>
      offered.map((view) => {
        const properties = { ariaPressed: view === this.view, onclick: () => this.onView(view) };
        return element("button", properties, VIEWS[view]);
      }),
    );
    const mixed = agents.classes.length > 1;
    this.colours = mixed ? agents.classes.map((_, k) => classColour(k)) : [SIDES[side]];
    fill(this.legend, agents.classes, () =>
      mixed ? agents.classes.map((name, k) => swatch(name, this.colours[k])) : [],
    );
    this.follower.show(economy.followed);
    this.#paint();
  }

  #paint() {
    const { plot, economy } = this;
    if (!economy || !plot.begin()) return;
    const n = economy.logWealth.length;
    if (this.xs?.length !== n) [this.xs, this.ys] = [new Float32Array(n), new Float32Array(n)];
    if (this.view === "graph") this.#network(plot, economy);
    else this.#scatter(plot, economy);
    if (economy.followed) {
      const [x, y] = [this.xs[economy.followed.row], this.ys[economy.followed.row]];
      plot.dot(x, y, 0.75 * plot.em, INK);
      plot.dot(x, y, 0.55 * plot.em, "#fff");
      plot.dot(x, y, 0.33 * plot.em, this.colours[economy.agents.kind[economy.followed.row]]);
    }
  }

  #scatter(plot, { logWealth, bankrupt, agents }) {
    const { pen, em } = plot;
    const { low, high } = this.range;
    const n = logWealth.length;
    const byRisk = this.view === "risk";
    const ticks = byRisk
      ? (most) => linearTicks(0, 1, most, String)
      : (most) => linearTicks(1, n, Math.min(most / 1.3, n - 1), count);
    plot.axes(
      { low: byRisk ? 0 : 1, high: byRisk ? 1 : n, ticks, title: TITLES[this.view] },
      { ...WEALTH_AXIS, low, high, ticks: (most) => powerTicks(low, high, most) },
      2.6 * em,
    );
    const [band, depth] = [plot.bottom + 0.7 * em, 1.9 * em];
    pen.fillStyle = "#fbecee";
    pen.fillRect(plot.left, band, plot.right - plot.left, depth);
    let lost = 0;
    for (let k = 0; k < n; k++) {
      lost += bankrupt[k];
      this.xs[k] = plot.x(agents[this.view][k] + (byRisk ? 0 : 1));
      this.ys[k] = bankrupt[k]
        ? band + depth * (0.12 + 0.76 * ((agents.ids[k] * 0.6180339887) % 1))
        : Math.min(plot.y(logWealth[k]), plot.bottom);
    }
    const room = Math.sqrt((plot.width * plot.height) / n);
    const radius = Math.max(0.7, Math.min(0.45 * em, 0.21 * room));
    const mixed = this.colours.length > 1;
    pen.globalAlpha = 0.7;
    this.#dots(
      (k) => (bankrupt[k] && !mixed ? RED : this.colours[agents.kind[k]]),
      (k) => (bankrupt[k] ? 0.7 * radius : radius),
    );
    pen.globalAlpha = 1;
    plot.text("Bankrupt", plot.left - 0.4 * em, band + 0.4 * em, "right", RED);
    plot.text(count(lost), plot.left - 0.4 * em, band + 1.5 * em, "right", RED);
  }

  #network(plot, { logWealth, bankrupt, agents, followed }) {
    const { em } = plot;
    const { xy, edges } = agents.graph;
    const n = logWealth.length;
    const [width, height] = [plot.width - 9.6 * em, plot.height - 1.6 * em];
    const across = Math.min(width, 1.8 * height);
    for (let k = 0; k < n; k++) {
      this.xs[k] = 0.8 * em + width / 2 + (xy[2 * k] - 0.5) * across;
      this.ys[k] = 0.8 * em + (1 - xy[2 * k + 1]) * height;
    }
    plot.pen.drawImage(this.#drawnEdges(xy, edges), 0, 0, plot.width, plot.height);
    const unit = Math.max(1, Math.min(0.6 * em, 0.4 * Math.sqrt((across * height) / n)));
    const size = (decade) => unit * (0.85 + 0.17 * Math.max(-3, Math.min(3, decade)));
    const mixed = this.colours.length > 1;
    const shade = (decade) => SHADES[Math.max(0, Math.min(5, Math.round(decade) + 3))];
    this.#dots(
      (k) => (bankrupt[k] ? RED : mixed ? this.colours[agents.kind[k]] : shade(logWealth[k])),
      (k) => size(logWealth[k]),
    );
    if (followed) {
      Object.assign(plot.pen, { strokeStyle: INK, lineWidth: 0.12 * em });
      edges.forEach((row, k) => row === followed.row && this.#edge(plot.pen, row, edges[k ^ 1]));
    }
    const left = plot.width - 7.2 * em;
    const rows = ["100 up", "10", "1 (mean)", "0.1", "0.01", "0.001 down", "Bankrupt"];
    plot.text("Wealth, about", left - 0.4 * em, em, "left", INK);
    rows.forEach((label, k) => {
      const y = (2.5 + 1.4 * k) * em;
      const colour = k === 6 ? RED : mixed ? INK : shade(2 - k);
      plot.dot(left, y, mixed ? size(2 - k) : 0.4 * em, colour);
      plot.text(label, left + em, y, "left");
    });
  }

  /** Edges change seldom and cost most, so they are kept as a picture. */
  #drawnEdges(xy, edges) {
    const { xs, ys, plot } = this;
    const { width, height } = plot.canvas;
    const kept = this.#edges;
    const { canvas } = kept;
    const resized = canvas.width !== width || canvas.height !== height;
    if (resized || kept.xy !== xy || kept.edges !== edges) {
      Object.assign(kept, { xy, edges });
      const pen = Object.assign(canvas, { width, height }).getContext("2d");
      pen.setTransform(plot.pen.getTransform());
      const length = (a, b) => Math.hypot(xs[a] - xs[b], ys[a] - ys[b]);
      const total = edges.reduce((sum, row, k) => sum + length(row, edges[k ^ 1]), 0);
      const ink = total / (plot.width * plot.height);
      pen.strokeStyle = MUTED;
      pen.globalAlpha = Math.max(0.02, Math.min(0.55, 0.35 / ink)); // a tangle is drawn fainter
      for (let k = 0; k < edges.length; k += 2) this.#edge(pen, edges[k], edges[k + 1]);
    }
    return canvas;
  }

  #edge(pen, from, to) {
    pen.beginPath();
    pen.moveTo(this.xs[from], this.ys[from]);
    pen.lineTo(this.xs[to], this.ys[to]);
    pen.stroke();
  }

  #dots(colourOf, radiusOf) {
    const { xs, ys } = this;
    const { pen } = this.plot;
    let last;
    for (let k = 0; k < xs.length; k++) {
      const [colour, radius] = [colourOf(k), radiusOf(k)];
      if (colour !== last) pen.fillStyle = last = colour;
      if (xs.length > ROUND_DOTS) {
        pen.fillRect(xs[k] - radius, ys[k] - radius, 2 * radius, 2 * radius);
      } else {
        pen.beginPath();
        pen.arc(xs[k], ys[k], radius, 0, 2 * Math.PI);
        pen.fill();
      }
    }
  }

  /** The id of the agent under the pointer, or null. */
  #nearest(x, y) {
    let [id, least] = [null, 2.5 * this.plot.em];
    this.xs?.forEach((at, k) => {
      const distance = Math.hypot(at - x, this.ys[k] - y);
      if (distance < least) [id, least] = [this.economy.agents.ids[k], distance];
    });
    return id;
  }

  close() {
    this.plot.close();
    this.follower.plot.close();
  }
}

function classColour(k) {
  return CLASSES[k] ?? `hsl(${(k * 137.5) % 360} 60% 40%)`;
}
