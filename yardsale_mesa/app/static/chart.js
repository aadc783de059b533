// One chart on its own, for SolaraViz and notebooks.
import { Agents } from "./agents.js";
import { Distribution, Lorenz, TimeCurves } from "./curves.js";
import { element } from "./dom.js";
import { WealthRange } from "./plot.js";
import { unpack } from "./wire.js";

function render({ model, el }) {
  const follow = (id) => {
    model.set("selected", id);
    model.save_changes();
  };
  const Curve = { time: TimeCurves, distribution: Distribution, lorenz: Lorenz }[model.get("kind")];
  const chart = Curve ? new Curve() : new Agents(follow);
  const root = element(".ys.ys-alone", {}, chart.root);
  let range = new WealthRange();
  let waiting = 0;

  function draw() {
    waiting = 0;
    const { content, data } = model.get("frame");
    if (!content) return;
    const economy = unpack(content, data);
    if (economy.stats.MCS === 0) range = new WealthRange();
    chart.show(Curve ? [economy] : economy, range.update([economy]));
    root.dataset.mcs = economy.stats.MCS;
  }

  // Frames that come faster than the screen refreshes are skipped.
  const changed = () => (waiting ||= requestAnimationFrame(draw));
  model.on("change:frame", changed);
  el.append(root);
  changed();
  return () => {
    model.off("change:frame", changed);
    cancelAnimationFrame(waiting);
    chart.close();
  };
}

export default { render };
