// The controls that controls.py describes.
import { element, fill } from "./dom.js";

function labelOf({ label, symbol }) {
  return element("span.ys-label", {}, label, symbol ? element("var", {}, symbol) : null);
}

/** An input, with a `display` that leaves alone what the visitor is still typing. */
function field(control, name, send) {
  const common = { ariaLabel: name, disabled: Boolean(control.fixed) };
  if (control.fixed) common.title = "Fixed by the model or the data that this page was given";
  if (control.kind === "flag") {
    const box = element("input", { ...common, type: "checkbox" });
    box.onchange = () => send(box.checked);
    return Object.assign(box, { display: (value) => (box.checked = value) });
  }
  if (control.kind === "choice") {
    const values = control.options.map(([value]) => value);
    const options = control.options.map(([, text]) => element("option", {}, text));
    const menu = element("select", common, ...options);
    let shown;
    menu.onchange = () => send((shown = values[menu.selectedIndex]));
    menu.display = (value) => {
      if (value !== shown) menu.selectedIndex = values.indexOf((shown = value));
    };
    return menu;
  }
  const box = element("input", { ...common, type: "text", spellcheck: false });
  let typing = false;
  box.oninput = () => (typing = true);
  box.onblur = () => (typing = false);
  box.onchange = () => {
    typing = false;
    send(box.value.trim());
  };
  box.display = (value) => {
    if (!typing && box.value !== String(value)) box.value = value;
  };
  return box;
}

function slider(control, name, send) {
  const { low: min, high: max, step } = control;
  const range = element("input", { type: "range", min, max, step, ariaLabel: name });
  range.oninput = () => send(range.valueAsNumber);
  range.display = (value) => {
    if (range.valueAsNumber !== value) range.value = value;
  };
  return range;
}

/** The parameters that act on the running model, with a row for each economy. */
export class LiveControls {
  root = element(".ys-live");
  #inputs = [];

  constructor(player) {
    this.player = player;
  }

  show({ live, economies }, overtaken) {
    fill(this.root, [live, economies.length], () => {
      this.#inputs = [];
      return live.map((control) => this.#group(control, economies.length));
    });
    if (overtaken) return; // the frame's values are older than those in the controls
    for (const [input, side, name] of this.#inputs) input.display(economies[side].values[name]);
  }

  #group(control, sides) {
    const group = element(".ys-group", {}, labelOf(control));
    for (let side = 0; side < sides; side++) {
      const name = sides > 1 ? `${control.label} ${"AB"[side]}` : control.label;
      const send = (value) => this.player.command("set", side, control.name, value);
      const inputs =
        control.kind === "slider"
          ? [slider(control, name, send), field(control, `${name}, exactly`, send)]
          : [field(control, name, send)];
      this.#inputs.push(...inputs.map((input) => [input, side, control.name]));
      const badge = sides > 1 ? element("b.ys-badge", {}, "AB"[side]) : null;
      group.append(element(`.ys-row.ys-side-${side}`, {}, badge, ...inputs));
    }
    if (control.ends && sides === 1) {
      group.append(element(".ys-ends", {}, ...control.ends.map((end) => element("span", {}, end))));
    }
    return group;
  }
}

/** The settings that start the run again. */
export class RestartControls {
  root = element(".ys-restart");
  #inputs = [];

  constructor(player) {
    this.player = player;
  }

  show({ restart }, overtaken) {
    const shape = restart.map(({ value, ...rest }) => rest);
    fill(this.root, shape, () => {
      const sender = (name) => (value) => this.player.command("choose", name, value);
      this.#inputs = restart.map((control) => field(control, control.label, sender(control.name)));
      return restart.map((control, k) => element("label", {}, labelOf(control), this.#inputs[k]));
    });
    if (!overtaken) restart.forEach(({ value }, k) => this.#inputs[k].display(value));
  }
}
