// Painting a stretch of the timeline. The walk stops at whatever is under a pixel wide and adds
// its times to that pixel, so the work follows the size of the picture, not the length of the run.

const LEFT = 58;
const BAND = 20;
const FORKS = 26;
const AXIS = 26;
const MAX_BANDS = 5;
const MAX_LANES = 520;

/** The picture of `focus`, a node that starts at time 0, from one time to another. */
class Picture {
  constructor(schedule, focus, from, to, width) {
    Object.assign(this, { schedule, focus, from, to });
    this.width = Math.max(60, Math.floor(width) - LEFT - 6);
    this.scale = this.width / (to - from);
    this.modules = schedule.modules(focus);
    this.shared = Math.max(1, Math.ceil(this.modules.length / MAX_LANES));
    this.lanes = Math.max(1, Math.ceil(this.modules.length / this.shared));
    this.laneOf = new Map(this.modules.map((module, i) => [module, Math.floor(i / this.shared)]));
    this.lane = Math.max(1, Math.min(44, Math.floor((MAX_LANES - 40) / this.lanes)));
    this.times = new Float64Array(this.lanes * this.width * KINDS.length);
    this.boxes = [];
    this.marks = [];
    this.bands = [];
    this.forks = [];
    this.instants = new Map();
    this.merged = false;
    this.walk(focus, 0);
    // All the marks or none, since a few would misstate what the modules do.
    this.marked = !this.merged && this.lane >= 8;
    // Room for every level there can be, so that zooming does not move the lanes.
    this.top = Math.min(MAX_BANDS, schedule.depth(focus.op)) * BAND + 8;
    if (schedule.data.forks) this.top += FORKS;
    this.height = this.top + this.lanes * this.lane + AXIS;
  }

  x(time) {
    return (time - this.from) * this.scale;
  }

  walk(node, depth) {
    const { op, start, moved } = node;
    const wide = op.lasts * this.scale;
    if (!this.schedule.opens(op)) return this.leaf(node, wide);
    for (const arm of start >= this.from ? (op.skipped ?? []) : []) {
      this.forks.push(this.schedule.child(node, arm));
    }
    if (depth && depth <= MAX_BANDS && wide >= 2) this.band(node, depth - 1);
    if (depth && !op.lasts) return this.markInstant(node);
    if (op.lasts && this.schedule.turnLength(op) * this.scale < 2) {
      for (const [module, times] of this.schedule.profile(op)) {
        times.forEach((time, k) => time && this.spread(module + moved, k, start, op.lasts, time));
      }
      this.merged = true;
      return;
    }
    for (const inner of this.schedule.children(node, this.from, this.to))
      this.walk(inner, depth + 1);
  }

  leaf(node, wide) {
    const { op, start, moved } = node;
    if (op.lasts && wide >= 3 && this.lane >= 4) this.boxes.push(node);
    else if (op.lasts) {
      const kind = KINDS.indexOf(op.kind);
      for (const module of op.on) this.spread(module + moved, kind, start, op.lasts, op.lasts);
      this.merged ||= wide < 1 && !["wait", "prepare", "readout"].includes(op.kind);
    }
    if (op.kind === "prepare" || op.kind === "readout") this.marks.push(node);
  }

  /** A call or block that takes no time may still prepare or read out. Each is entered once. */
  markInstant(node) {
    const body = this.schedule.body(node.op);
    const place = `${node.start} ${node.moved + (node.op.moves ?? 0)}`;
    if (!this.instants.has(body)) this.instants.set(body, new Set());
    if (this.instants.get(body).has(place)) return;
    this.instants.get(body).add(place);
    for (const op of body) this.walk(this.schedule.child(node, op), Infinity);
  }

  /** Of bars that run side by side, the first stands for all. */
  band(node, level) {
    const row = (this.bands[level] ??= []);
    const end = node.start + node.op.lasts;
    const clear = row.every((bar) => bar.start + bar.op.lasts <= node.start || end <= bar.start);
    if (clear && (!level || this.bands[level - 1]?.includes(node.parent))) row.push(node);
  }

  /** Adds `time` of one kind, spread evenly over a span, in units of a full pixel. */
  spread(module, kind, start, lasts, time) {
    const left = Math.max(0, this.x(start));
    const right = Math.min(this.width, this.x(start + lasts));
    const row = this.laneOf.get(module) * this.width;
    for (let x = Math.floor(left); x < right; x++) {
      const covered = Math.min(right, x + 1) - Math.max(left, x);
      this.times[(row + x) * KINDS.length + kind] += (covered * time) / lasts / this.shared;
    }
  }

  paint(canvas) {
    const style = getComputedStyle(canvas);
    this.colour = (name) => style.getPropertyValue(`--${name}`).trim();
    const width = LEFT + this.width + 6;
    canvas.width = width * devicePixelRatio;
    canvas.height = this.height * devicePixelRatio;
    canvas.style.height = `${this.height}px`;
    const pen = canvas.getContext("2d");
    pen.scale(devicePixelRatio, devicePixelRatio);
    pen.translate(LEFT, 0);
    pen.font = `11px ${style.fontFamily}`;
    pen.textBaseline = "middle";
    pen.imageSmoothingEnabled = false;
    pen.drawImage(this.raster(), 0, this.top, this.width, this.lanes * this.lane);
    this.paintBoxes(pen);
    this.paintLanes(pen);
    this.paintBands(pen);
    this.paintForks(pen);
    this.paintAxis(pen);
  }

  /** Each pixel takes the kind that fills most of it, paler the more the module waits. */
  raster() {
    const rgb = (kind) => [1, 3, 5].map((i) => parseInt(this.colour(kind).slice(i, i + 2), 16));
    const colours = KINDS.map(rgb);
    const wait = KINDS.indexOf("wait");
    const image = new ImageData(this.width, this.lanes);
    for (let pixel = 0; pixel < this.width * this.lanes; pixel++) {
      const at = pixel * KINDS.length;
      let busy = 0;
      let most = 0;
      for (let k = 0; k < wait; k++) {
        busy += this.times[at + k];
        if (this.times[at + k] > this.times[at + most]) most = k;
      }
      const held = busy + this.times[at + wait];
      if (!held) continue;
      for (let c = 0; c < 3; c++) {
        const step = colours[most][c] - colours[wait][c];
        image.data[4 * pixel + c] = colours[wait][c] + (step * busy) / held;
      }
      image.data[4 * pixel + 3] = 255 * held;
    }
    const canvas = new OffscreenCanvas(this.width, this.lanes);
    canvas.getContext("2d").putImageData(image, 0, 0);
    return canvas;
  }

  /** The left edge and the width of a node, as far as it is in view. */
  span(node) {
    const left = Math.max(0, this.x(node.start));
    return [left, Math.min(this.width, this.x(node.start + node.op.lasts)) - left];
  }

  y(module) {
    return this.top + this.laneOf.get(module) * this.lane;
  }

  paintBoxes(pen) {
    const colours = Object.fromEntries([...KINDS, "page"].map((kind) => [kind, this.colour(kind)]));
    pen.textAlign = "center";
    for (const node of this.boxes) {
      const { op, moved } = node;
      const [left, wide] = this.span(node);
      const ports = ["shift", "prepare", "readout"].includes(op.kind) ? [] : (op.text?.match(/[IXYZ]{2}/g) ?? []);
      op.on.forEach((module, side) => {
        const y = this.y(module + moved);
        pen.fillStyle = colours[op.kind];
        pen.fillRect(
          left,
          y,
          Math.max(0, wide - (op.kind !== "wait" && wide > 6 ? 0.7 : 0)),
          this.lane,
        );
        pen.fillStyle = colours.page;
        if (ports[side] && wide > 17 && this.lane > 14) {
          pen.fillText(ports[side], left + wide / 2, y + this.lane / 2);
        }
      });
    }
  }

  paintLanes(pen) {
    const gap = this.lane >= 20 ? 4 : +(this.lane >= 4);
    const { columns } = this.schedule.data;
    const rowOf = (lane) => Math.floor(this.modules[lane * this.shared] / columns);
    let labelled = -Infinity;
    pen.textAlign = "right";
    for (let lane = 0; lane < this.lanes && this.modules.length; lane++) {
      const y = this.top + lane * this.lane;
      const opensRow = !lane || rowOf(lane) !== rowOf(lane - 1);
      pen.fillStyle = this.colour("page");
      pen.fillRect(0, y - gap / 2, this.width, gap);
      pen.fillStyle = this.colour("faint");
      if (opensRow && lane && y - labelled >= 12)
        pen.fillRect(-LEFT, y - 0.25, LEFT + this.width, 0.5);
      if (this.lane >= 12)
        pen.fillText(this.schedule.name(this.modules[lane]), -10, y + this.lane / 2);
      else if (opensRow && y - labelled >= 12) pen.fillText(`row ${rowOf(lane)}`, -10, y + 7);
      else continue;
      labelled = y;
    }
    pen.fillStyle = this.colour("ink");
    const size = Math.min(7, this.lane / 2 - 1);
    for (const { op, start, moved } of this.marked ? this.marks : []) {
      const x = this.x(op.kind === "prepare" ? start : start + op.lasts);
      const y = this.y(op.on[0] + moved) + this.lane / 2;
      const tipX = op.kind === "prepare" ? x + size : x - size;
      pen.fill(new Path2D(`M${x} ${y - size}V${y + size}L${tipX} ${y}z`));
    }
  }

  paintBands(pen) {
    pen.textAlign = "left";
    this.bands.forEach((row, level) => {
      for (const node of row) {
        const [left, wide] = this.span(node);
        pen.fillStyle = this.colour(node.op.kind === "call" ? "call" : "block");
        pen.fillRect(left, level * BAND, Math.max(0, wide - 1), BAND - 2);
        const whole = this.schedule.label(node.op);
        let label = whole;
        for (
          let n = Math.min(whole.length, 60);
          n >= 0 && pen.measureText(label).width > wide - 8;
          n--
        ) {
          label = n > 2 ? `${whole.slice(0, n)}…` : "";
        }
        pen.fillStyle = this.colour("ink");
        pen.fillText(label, left + 4, level * BAND + BAND / 2 - 1);
      }
    });
  }

  /** Where the run passes over an arm: a dashed line down the lanes, from the arm's button. */
  paintForks(pen) {
    pen.strokeStyle = this.colour("ink");
    pen.setLineDash([3, 3]);
    for (const x of new Set(this.forks.map((node) => Math.round(this.x(node.start)) + 0.5))) {
      pen.stroke(new Path2D(`M${x} ${this.top - 8}v${this.lanes * this.lane + 8}`));
    }
  }

  paintAxis(pen) {
    const y = this.top + this.lanes * this.lane;
    const rough = Math.max(1, Math.max(90, 8 * count(this.to).length) / this.scale);
    const power = 10 ** Math.floor(Math.log10(rough));
    const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
    pen.fillStyle = this.colour("faint");
    pen.textAlign = "center";
    for (let tick = Math.ceil(this.from / step); tick * step <= this.to; tick++) {
      const x = this.x(tick * step);
      pen.fillRect(x - 0.5, y + 2, 1, 4);
      const label = count(tick * step);
      if (x + pen.measureText(label).width / 2 < this.width + 6) pen.fillText(label, x, y + 15);
    }
  }

  /** What lies at a point of the canvas: a bar, or a module, its nodes and the bars above it. */
  at(x, y) {
    const time = this.from + (x - LEFT) / this.scale;
    if (time < this.from || time > this.to) return { nodes: [] };
    const running = (node) => node.start <= time && time < node.start + node.op.lasts;
    if (y < this.top) return { nodes: (this.bands[Math.floor(y / BAND)] ?? []).filter(running) };
    const module = this.modules[Math.floor((y - this.top) / this.lane) * this.shared];
    if (module === undefined) return { nodes: [] };
    const nodes = this.schedule.under(this.focus, module, time);
    return { module, nodes, above: this.bands.flat().filter(running) };
  }
}
