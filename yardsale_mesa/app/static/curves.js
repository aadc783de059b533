// The charts of a whole economy. Each takes one economy, or two to compare.
import { card, fill, percent, swatch } from "./dom.js";
import { INK, MUTED, Plot, RED, SIDES, asPercent, linearTicks, powerTicks, short } from "./plot.js";

const GREEN = "#14917a";
const SYMBOLS = { lam: "λ", mu: "μ", chi: "χ", zeta: "ζ" };
const SHARES = { low: 0, high: 1, ticks: (n) => linearTicks(0, 1, Math.min(n, 5), asPercent) };

class Curves {
  constructor(name, title) {
    this.plot = new Plot(title, () => this.#repaint());
    Object.assign(this, card(name, title, this.plot.root));
  }

  show(economies, range) {
    Object.assign(this, { economies, range });
    this.#repaint();
  }

  #repaint() {
    if (this.economies && this.plot.begin()) this.paint(this.plot, this.economies);
  }

  close() {
    this.plot.close();
  }
}

export class TimeCurves extends Curves {
  constructor() {
    super("time", "Over time");
  }

  paint(plot, economies) {
    const two = economies.length > 1;
    fill(this.legend, two, () => [
      swatch("Gini", two ? INK : SIDES[0], "line"),
      swatch("Active share", two ? INK : GREEN, "dashed"),
    ]);
    const low = economies[0].series.MCS[0];
    const high = Math.max(low + 100, ...economies.map(({ stats }) => stats.MCS * 1.02));
    const ticks = (most) => linearTicks(low, high, most, short);
    plot.axes(
      { low, high, ticks, title: "Monte Carlo steps (MCS)" },
      { low: 0, high: 1, ticks: (most) => linearTicks(0, 1, most, (v) => v.toFixed(1)) },
    );
    economies.forEach(({ series, stats }, side) => {
      const dashed = { width: 0.16, dash: [0.5, 0.4 + 0.2 * side] };
      plot.line(series.MCS, series.ActiveFraction, two ? SIDES[side] : GREEN, dashed);
      plot.line(series.MCS, series.Gini, SIDES[side], { width: 0.24 });
      plot.dot(plot.x(stats.MCS), plot.y(stats.Gini), 0.33 * plot.em, SIDES[side]);
    });
    this.#marks(plot, economies);
  }

  /** Every change gets a line. The latest get labels, as far as there is room. */
  #marks(plot, economies) {
    const { pen, em } = plot;
    const marks = economies.flatMap(({ marks }, side) => marks.map((m) => ({ ...m, side })));
    const edges = [Infinity, Infinity, Infinity];
    const labels = [];
    for (const { mcs, name, from, to, side } of marks.sort((a, b) => a.mcs - b.mcs).reverse()) {
      const colour = economies.length > 1 ? SIDES[side] : INK;
      plot.line([mcs, mcs], [0, 1], colour, { width: 0.08, dash: [0.2, 0.25] });
      const text = `${SYMBOLS[name] ?? name} ${from} → ${to}`;
      const width = pen.measureText(text).width + 0.6 * em;
      const left = Math.min(plot.x(mcs) + 1, plot.width - width);
      const row = edges.findIndex((edge) => left + width < edge);
      if (row < 0) continue;
      edges[row] = left;
      labels.push([text, left, plot.bottom - (0.85 + 1.45 * row) * em, width, colour]);
    }
    for (const [text, left, y, width, colour] of labels) {
      pen.fillStyle = colour;
      pen.fillRect(left, y - 0.65 * em, width, 1.3 * em);
      plot.text(text, left + width / 2, y, "center", "#fff");
    }
    const said = labels.map(([text]) => text).join(", ");
    plot.canvas.ariaLabel = `Gini and active share over time${said && `. Changes: ${said}`}`;
  }
}

export class Distribution extends Curves {
  #top = 0;

  constructor() {
    super("distribution", "Wealth distribution");
  }

  paint(plot, economies) {
    const { low, high } = this.range;
    const perDecade = [5, 2, 1].find((k) => k * (high - low) <= 60) ?? 0.2;
    const bins = Math.ceil((high - low) * perDecade);
    const counted = economies.map(({ logWealth, bankrupt }) => {
      const shares = new Float64Array(bins);
      for (let k = 0; k < logWealth.length; k++) {
        const bin = Math.min(bins - 1, Math.max(0, Math.floor((logWealth[k] - low) * perDecade)));
        if (!bankrupt[k]) shares[bin] += 1 / logWealth.length;
      }
      return shares;
    });
    const most = Math.max(0.001, ...counted.map((shares) => Math.max(...shares)));
    if (most > this.#top || most < this.#top / 2) this.#top = Math.min(1, 1.25 * most);
    const [top, end] = [this.#top, low + bins / perDecade];
    plot.axes(
      { low, high: end, title: "Wealth (mean = 1)", ticks: (n) => powerTicks(low, end, 1.3 * n) },
      { low: 0, high: top, title: "Agents", ticks: (n) => linearTicks(0, top, n, asPercent) },
    );
    counted.forEach((shares, side) => {
      const xs = Array.from({ length: 2 * bins + 2 }, (_, k) => low + (k >> 1) / perDecade);
      const ys = [0, ...[...shares].flatMap((share) => [share, share]), 0];
      plot.line(xs, ys, SIDES[side], { width: 0.13, shade: 0.25 });
    });
    economies.forEach(({ stats }, side) => {
      if (stats.ActiveFraction === 1) return;
      const who = economies.length > 1 ? `${"AB"[side]}: ` : "";
      const text = `${who}${percent(1 - stats.ActiveFraction)} bankrupt`;
      const y = plot.top + (0.6 + 1.2 * side) * plot.em;
      plot.text(text, plot.left + 0.4 * plot.em, y, "left", RED);
    });
  }
}

export class Lorenz extends Curves {
  constructor() {
    super("lorenz", "Lorenz curve");
  }

  paint(plot, economies) {
    plot.axes({ ...SHARES, title: "Poorest agents" }, { ...SHARES, title: "Their wealth" });
    plot.line([0, 1], [0, 1], MUTED, { width: 0.08, dash: [0.4, 0.3] });
    economies.forEach(({ lorenz }, side) => {
      plot.line(lorenz.people, lorenz.owned, SIDES[side], { shade: 0.12 });
    });
  }
}
