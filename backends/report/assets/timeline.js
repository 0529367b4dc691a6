// The timeline's controls: going into a routine and out again, zooming, and pointing.

const ARM_BUTTON = 124;

class Timeline {
  constructor(holder, schedule, showLine) {
    Object.assign(this, { holder, schedule, showLine });
    this.canvas = Object.assign(tag("canvas"), { tabIndex: 0, role: "img" });
    this.canvas.ariaLabel = "Timeline. The arrow keys move and zoom, and Escape goes out.";
    this.trail = tag("div.trail");
    this.summary = tag("p.summary");
    this.note = tag("p.note");
    this.outlines = tag("div.outlines");
    this.arms = tag("div.arms");
    this.inside = new Menu("Go into…");
    const zoom = [button("−", () => this.zoom(2)), button("+", () => this.zoom(0.5))];
    [zoom[0].ariaLabel, zoom[1].ariaLabel] = ["Zoom out", "Zoom in"];
    const legend = [
      ...KINDS.map((kind) => key(kind)),
      tag("span.key", "▸ a state starts"),
      tag("span.key", "◂ and ends"),
    ];
    holder.replaceChildren(
      tag("div.toolbar", this.trail, tag("div.choices", this.inside.element, zoom)),
      this.summary,
      tag("div.stage", this.canvas, this.outlines, this.arms),
      tag("div.toolbar", tag("div.legend", legend), tag("span.note", "timesteps from its start")),
      this.note,
    );
    this.listen();
    this.open(schedule.root);
    new ResizeObserver(() => this.canvas.clientWidth !== this.drawnWidth && this.draw()).observe(
      holder,
    );
  }

  /** Opens a node for the reader. The keyboard stays in the timeline, whose buttons are replaced. */
  jump(node) {
    this.open(node);
    const held = document.activeElement;
    if (held.disabled || !this.holder.contains(held)) this.canvas.focus({ preventScroll: true });
  }

  /** Makes a node the whole picture. Its times restart from 0, which keeps them exact. */
  open(node) {
    const { schedule } = this;
    const path = [];
    for (let step = node; step; step = step.parent) path.unshift(step);
    const offsets = path.slice(1).map((n) => n.op.at + n.turn * schedule.turnLength(n.parent.op));
    this.focus = { ...node, start: 0 };
    const named = path.filter(
      (n) => n === node || n.op.kind === "call" || n.op.kind === "arm" || n.op.turns > 1,
    );
    this.trail.replaceChildren(
      ...named.map((n) => button(schedule.label(n.op), () => this.jump(n))),
    );
    this.outer = named.at(-2);
    const place = schedule.place(node.op);
    const begins = offsets.reduce((sum, offset) => sum + offset, 0);
    this.summary.replaceChildren(
      tag(
        "span",
        schedule.isAside(node) && tag("b.key", "Not part of the run:"),
        tag("code", schedule.describe(node.op)),
        place && button(place, () => this.showLine(node.op)),
        tag(
          "span.key",
          `${plural(node.op.lasts, "timestep")}${begins ? `, starting at ${count(begins)}` : ""}`,
        ),
        tag("span.key", plural(schedule.modules(node).length, "module")),
        countKeys(schedule.counts(node.op)),
      ),
    );
    this.listInside();
    this.view(0, node.op.lasts || 1);
  }

  /** The calls, gadgets and arms not taken of the focus, as a menu for those who do not point. */
  listInside() {
    const found = [];
    const gather = (node) => {
      for (const op of this.schedule.body(node.op)) {
        if (op.kind === "call" || op.kind === "measure") found.push(this.schedule.child(node, op));
        else if (op.body) gather(this.schedule.child(node, op));
      }
      for (const arm of node.op.skipped ?? []) found.push(this.schedule.child(node, arm));
    };
    gather(this.focus);
    this.inside.offer(found, (node) => {
      const first = this.schedule.modules(node)[0];
      const where = first === undefined ? "" : ` on ${this.schedule.name(first)}`;
      const label = `${this.schedule.label(node.op)}${where} at ${count(node.start)}`;
      return button(label, () => this.jump(node));
    });
  }

  /** A button over each arm not taken. Those too close to have one each share one that lists them. */
  armButtons() {
    const { picture } = this;
    const groups = [];
    for (const node of [...picture.forks].sort((a, b) => a.start - b.start)) {
      const left = Math.min(LEFT + picture.x(node.start) - 8, this.drawnWidth - ARM_BUTTON);
      if (left < groups.at(-1)?.left + ARM_BUTTON + 4) groups.at(-1).nodes.push(node);
      else groups.push({ left, nodes: [node] });
    }
    return groups.map(({ left, nodes }) => {
      const made = button(`${plural(nodes.length, "arm")} not taken`, () =>
        nodes.length > 1 ? this.inside.open(nodes) : this.jump(nodes[0]),
      );
      if (nodes.length === 1) made.title = this.schedule.label(nodes[0].op);
      made.style.cssText = `left:${left}px;width:${ARM_BUTTON}px;top:${picture.top - FORKS - 4}px`;
      return made;
    });
  }

  view(from, length) {
    const whole = this.focus.op.lasts || 1;
    // Past a billionth of the whole, a double no longer places an instruction on its pixel.
    length = Math.min(whole, Math.max(length, 40, whole * 1e-9));
    this.from = Math.max(0, Math.min(from, whole - length));
    this.length = length;
    this.draw();
  }

  zoom(factor, about = 0.5) {
    this.view(this.from + this.length * about * (1 - factor), this.length * factor);
  }

  draw() {
    this.drawnWidth = this.canvas.clientWidth;
    const to = this.from + this.length;
    const picture = (this.picture = new Picture(
      this.schedule,
      this.focus,
      this.from,
      to,
      this.drawnWidth,
    ));
    picture.paint(this.canvas);
    this.arms.replaceChildren(...this.armButtons());
    this.point(null);
    const notes = [
      !this.focus.op.lasts && "Nothing here takes any time.",
      picture.merged &&
        "Instructions narrower than a pixel are merged here: a pixel has the colour of the kind " +
          "that fills most of it, paler the more the module waits.",
      picture.shared > 1 && `Each lane is the mean of ${picture.shared} modules.`,
      picture.bands.length &&
        `The bars show up to ${MAX_BANDS} levels of calls and blocks, and only the first of ` +
          "those that run side by side.",
      "Frame updates take no time and are left out of this view. A blank lane holds no state.",
      this.focus.moved && this.focus.op.kind === "measure" && RELATIVE_ROWS,
    ];
    this.note.textContent = notes.filter(Boolean).join(" ");
  }

  /**
   * Where a click leads: the outermost call or gadget that is less than the whole picture.
   * From a module that only waits, it leads to what the others are running.
   */
  destination({ nodes, module, above }) {
    if (module === undefined) return nodes[0];
    const { schedule, picture } = this;
    const named = (n) => n.op.kind === "call" || n.op.kind === "measure";
    const ways = (nodes.some(named) ? nodes : above).filter(named);
    const smaller = (n) =>
      n.op.lasts < this.length || schedule.modules(n).length < picture.modules.length;
    return ways.find(smaller) ?? ways.at(-1);
  }

  point(event) {
    const { schedule, picture } = this;
    const found = event ? picture.at(event.offsetX, event.offsetY) : { nodes: [] };
    const next = this.destination(found);
    this.canvas.style.cursor = next ? "pointer" : "";
    this.outlines.replaceChildren(...(next ? this.outline(next) : []));
    if (!found.nodes.length) return tip(null);
    const { op } = found.nodes.at(-1);
    const placed = found.nodes.findLast((node) => schedule.place(node.op)) ?? this.focus;
    const where = found.module === undefined ? "" : ` on ${schedule.name(found.module)}`;
    const what =
      op.instruction || op.kind === "wait" ? [key(op.kind)] : countKeys(schedule.counts(op));
    tip(
      event,
      tag("code", schedule.describe(op)),
      [tag("span.key", plural(op.lasts, "timestep") + where), ...what],
      tag("span.note", schedule.place(placed.op)),
      next &&
        found.module !== undefined &&
        tag("span.note", `Click for ${schedule.label(next.op)}`),
    );
  }

  /** A frame around each run of neighbouring lanes that a node holds. */
  outline(node) {
    const { picture } = this;
    const [left, width] = picture.span(node);
    const runs = [];
    for (const y of this.schedule.modules(node).map((module) => picture.y(module))) {
      if (y <= runs.at(-1)?.[1]) runs.at(-1)[1] = y + picture.lane;
      else runs.push([y, y + picture.lane]);
    }
    return runs.map(([top, bottom]) => {
      const frame = tag("div");
      frame.style.cssText = `left:${LEFT + left}px;width:${width}px;top:${top}px;height:${bottom - top}px`;
      return frame;
    });
  }

  listen() {
    const { canvas } = this;
    let drag = null;
    canvas.onpointerdown = (event) => {
      if (event.button) return;
      drag = { x: event.clientX, from: this.from, moved: false };
      canvas.setPointerCapture(event.pointerId);
    };
    canvas.onpointermove = (event) => {
      if (!drag) return this.point(event);
      drag.moved ||= Math.abs(event.clientX - drag.x) > 4;
      if (drag.moved)
        this.view(drag.from - (event.clientX - drag.x) / this.picture.scale, this.length);
    };
    canvas.onpointerup = (event) => {
      const next =
        drag && !drag.moved && this.destination(this.picture.at(event.offsetX, event.offsetY));
      drag = null;
      if (next) this.jump(next);
    };
    canvas.onpointerleave = canvas.onpointercancel = () => this.point((drag = null));
    canvas.onwheel = (event) => {
      if (!event.ctrlKey && !event.metaKey) return;
      event.preventDefault();
      const turn = Math.max(-50, Math.min(50, event.deltaY));
      this.zoom(2 ** (turn / 70), (event.offsetX - LEFT) / this.picture.width);
    };
    const keys = {
      ArrowLeft: () => this.view(this.from - this.length / 5, this.length),
      ArrowRight: () => this.view(this.from + this.length / 5, this.length),
      ArrowUp: () => this.zoom(0.5),
      ArrowDown: () => this.zoom(2),
    };
    this.holder.parentNode.onkeydown = (event) => {
      if (event.key === "Escape") this.jump(this.outer ?? this.focus);
    };
    canvas.onkeydown = (event) => {
      if (!keys[event.key]) return;
      event.preventDefault();
      keys[event.key]();
    };
  }
}
