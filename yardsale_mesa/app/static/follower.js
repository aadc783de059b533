// The strip that shows one agent's attributes, and its wealth since it was clicked.
import { count, element, fill, setText } from "./dom.js";
import { INK, Plot, powerTicks } from "./plot.js";

export class Follower {
  constructor(onFollow) {
    this.plot = new Plot("The agent's wealth over time", () => this.#paint());
    this.title = element("b");
    this.values = element("dl");
    const stop = element("button.ys-close", { ariaLabel: "Stop following" }, "×");
    stop.onclick = () => onFollow(null);
    const facts = element(".ys-facts", {}, this.title, this.values);
    this.details = element(".ys-followed", { hidden: true }, facts, this.plot.root, stop);
    this.hint = element("p.ys-hint", {}, "Click an agent to follow it.");
    this.root = element(".ys-follower", {}, this.hint, this.details);
  }

  show(agent) {
    this.agent = agent;
    [this.details.hidden, this.hint.hidden] = [!agent, Boolean(agent)];
    if (!agent) return;
    setText(this.title, `${agent.title}${agent.active ? "" : ", bankrupt"}`);
    const names = agent.values.map(([name]) => name);
    fill(this.values, names, () =>
      names.map((name) => element("div", {}, element("dt", {}, name), element("dd"))),
    );
    agent.values.forEach(([, text], k) => setText(this.values.children[k].lastChild, text));
    this.#paint();
  }

  #paint() {
    const { plot, agent } = this;
    if (!agent || !plot.begin()) return;
    const { mcs, logWealth } = agent;
    const finite = logWealth.filter(Number.isFinite);
    const low = finite.length ? Math.floor(Math.min(...finite)) : -1;
    const high = Math.max(low + 1, Math.ceil(Math.max(...finite)));
    const [first, last] = [mcs[0], mcs.at(-1)];
    const ticks = (most) => powerTicks(low, high, Math.max(2, most));
    const time = { low: first, high: Math.max(last, first + 1), ticks: () => [] };
    plot.axes(time, { low, high, ticks });
    plot.line(mcs, logWealth, INK, { width: 0.12 });
    plot.dot(plot.x(last), Math.min(plot.y(logWealth.at(-1)), plot.bottom), 0.25 * plot.em, INK);
    const caption = `Wealth since MCS ${count(first)}`;
    plot.text(caption, (plot.left + plot.right) / 2, plot.height - 0.7 * plot.em);
  }
}
