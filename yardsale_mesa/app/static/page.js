// The whole page: header, controls, figures and charts.
import { Agents } from "./agents.js";
import { LiveControls, RestartControls } from "./controls.js";
import { Distribution, Lorenz, TimeCurves } from "./curves.js";
import { count, element, fill, percent, setText } from "./dom.js";
import { Player } from "./player.js";
import { WealthRange } from "./plot.js";

const SPEEDS = [1, 2, 5, 10, 20, 50, 100, 200, 500, 1000, 2000, 5000, 10000];
const FIGURES = [
  ["MCS", "MCS", count],
  ["Gini", "Gini", (value) => value.toFixed(3)],
  ["ActiveFraction", "Active", percent],
  ["Top1Share", "Top 1% own", percent],
];

const button = (spec, label, onclick) => element(`button${spec}`, { onclick }, label);

function heading(title, note) {
  return element("h2", {}, title, element("small", {}, note));
}

function save({ name, bytes }) {
  const href = URL.createObjectURL(new Blob([bytes], { type: "text/csv" }));
  element("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

class Figures {
  constructor(side) {
    this.values = FIGURES.map(([name]) => element(`b.ys-${name}`));
    const tiles = FIGURES.map(([, label], k) =>
      element("div", {}, element("span", {}, label), this.values[k]),
    );
    const badge = element("b.ys-badge", {}, "AB"[side]);
    this.root = element(`.ys-figures.ys-side-${side}`, {}, badge, ...tiles);
  }

  show(stats) {
    FIGURES.forEach(([name, , format], k) => setText(this.values[k], format(stats[name])));
  }
}

class Page {
  #frames = 0;
  #dismissed = new Set();
  #errors = [];
  #warnings = [];
  #lingers = false; // a refused input does not stop the run, so its message outlasts the frame

  constructor(model) {
    const player = new Player(model, this.#show.bind(this), this.#showState.bind(this));
    const follow = (id) => player.command("follow", id);
    const arrange = (view) => this.agents.forEach((chart) => chart.choose(view));
    this.player = player;
    this.live = new LiveControls(player);
    this.restart = new RestartControls(player);
    this.figures = [0, 1].map((side) => new Figures(side));
    this.agents = [0, 1].map(() => new Agents(follow, arrange));
    this.agents.forEach((chart, side) => chart.root.classList.add(`ys-side-${side}`));
    this.curves = [new TimeCurves(), new Distribution(), new Lorenz()];
    this.caption = element("p.ys-caption", {}, "Starting…");
    this.messages = element(".ys-messages");
    const parts = [...this.figures, ...this.agents, ...this.curves].map((part) => part.root);
    const charts = element(".ys-charts", {}, ...parts);
    const main = element("main", {}, this.caption, this.messages, charts);
    const body = element(".ys-body", {}, this.#header(), this.#sidebar(), main);
    this.root = element(".ys.ys-page", {}, body);
  }

  #header() {
    const { player } = this;
    this.presets = element("nav", { ariaLabel: "Presets" });
    this.compare = button("", "Compare", () => player.command("compare", !this.comparing));
    this.compare.title = "Two policies side by side. Restarts the run";
    const downloads = ["Series", "Agents"].map((what) =>
      button(".ys-download", `${what} CSV`, () => player.command("download", what.toLowerCase())),
    );
    const tools = element(".ys-tools", {}, this.compare, ...downloads);
    return element("header", {}, element("h1", {}, "Yard-Sale economy"), this.presets, tools);
  }

  #sidebar() {
    const { player } = this;
    this.play = button(".ys-play", "Play", () => player.play(!player.busy));
    const step = button("", "Step", () => player.step());
    const reset = button("", "Reset", () => {
      player.play(false);
      player.command("reset");
    });
    const speed = element("input", { type: "range", max: SPEEDS.length - 1, ariaLabel: "Speed" });
    speed.value = SPEEDS.indexOf(player.speed);
    speed.oninput = () => {
      player.speed = SPEEDS[speed.value];
      this.#showSpeed();
    };
    this.pace = element("output");
    this.#showSpeed();
    const label = element("span.ys-label", {}, "Speed", this.pace);
    return element(
      "aside",
      {},
      element(".ys-transport", {}, this.play, step, reset),
      element(".ys-group", {}, label, element(".ys-row", {}, speed)),
      heading("Policy", "acts at once"),
      this.live.root,
      heading("Setup", "restarts the run"),
      this.restart.root,
    );
  }

  #showSpeed(reached) {
    const asked = `${count(this.player.speed)} MCS per frame`;
    setText(this.pace, reached ? `${count(reached)} of ${asked}` : asked);
  }

  #showState() {
    const { busy, settled } = this.player;
    setText(this.play, busy ? "Pause" : "Play");
    this.root.dataset.state = busy ? "playing" : settled ? "paused" : "waiting";
  }

  #show(frame, request) {
    frame.files.forEach(save);
    if (frame.errors.length || request.commands.length || (request.mcs && !this.#lingers)) {
      this.#errors = frame.errors;
      this.#lingers = !frame.halted;
    }
    this.#warnings = frame.warnings ?? this.#warnings;
    this.#showMessages();
    if (!frame.economies) return setText(this.caption, "");
    const { economies } = frame;
    if (frame.run !== this.run) [this.run, this.range] = [frame.run, new WealthRange()];
    this.comparing = this.compare.ariaPressed = economies.length > 1;
    this.root.classList.toggle("ys-comparing", this.comparing);
    this.#showPresets(frame);
    setText(this.caption, frame.caption);
    const cutShort = this.player.playing && frame.ran < request.mcs;
    this.#showSpeed(cutShort ? Number(frame.ran.toPrecision(2)) : 0);
    this.live.show(frame, request.overtaken);
    this.restart.show(frame, request.overtaken);
    this.range.update(economies);
    economies.forEach((economy, side) => {
      this.figures[side].show(economy.stats);
      this.agents[side].show(economy, this.range, side);
    });
    this.curves.forEach((chart) => chart.show(economies, this.range));
    this.root.dataset.frames = ++this.#frames;
  }

  #showPresets({ presets, preset }) {
    fill(this.presets, presets, () =>
      presets.map(([key, label]) => button("", label, () => this.player.command("preset", key))),
    );
    presets.forEach(([key], k) => (this.presets.children[k].ariaPressed = key === preset));
  }

  #showMessages() {
    const warnings = this.#warnings.filter((text) => !this.#dismissed.has(text));
    const message = (kind, role) => (text) => {
      const close = element("button.ys-close", { ariaLabel: "Dismiss" }, "×");
      close.onclick = () => {
        this.#errors = this.#errors.filter((other) => other !== text);
        if (kind === "warning") this.#dismissed.add(text);
        this.#showMessages();
      };
      return element(`.ys-${kind}`, { role }, element("span", {}, text), close);
    };
    fill(this.messages, [this.#errors, warnings], () => [
      ...this.#errors.map(message("error", "alert")),
      ...warnings.map(message("warning", "status")),
    ]);
  }

  close() {
    [this.player, ...this.agents, ...this.curves].forEach((part) => part.close());
  }
}

function render({ model, el }) {
  const page = new Page(model);
  el.append(page.root);
  return () => page.close();
}

export default { render };
