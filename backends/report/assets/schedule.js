// Walking the rolled program in time. A node is one running of an operation:
// {op, start, moved, parent, turn}, where `moved` is added to each of the operation's modules.

class Schedule {
  constructor(data) {
    this.data = data;
    this.profiles = new Map();
    this.depths = new Map();
    const main = { kind: "call", routine: data.main, moves: 0, at: 0 };
    this.root = { op: { ...main, lasts: data.routines[data.main].lasts }, start: 0, moved: 0 };
  }

  /** The operations of one turn of `op`, or null. A gadget's instructions are made on demand. */
  body(op) {
    if (op.kind === "call") return this.data.routines[op.routine].body;
    if (op.kind !== "measure") return op.body ?? null;
    const gadget = this.data.gadgets[op.gadget];
    const free = [0, 0];
    return (op.body ??= gadget.steps.map(([kind, sides, lasts], index) => {
      const at = free[sides[0]];
      for (const side of sides) free[side] = at + lasts;
      const on = sides.map((side) => op.on[side]);
      return { kind, at, lasts, on, text: gadget.text[index], instruction: true };
    }));
  }

  opens(op) {
    return op.kind === "call" || op.kind === "measure" || "body" in op;
  }

  turnLength(op) {
    return op.lasts / (op.turns ?? 1);
  }

  child(parent, op, turn = 0) {
    const start = parent.start + turn * this.turnLength(parent.op) + op.at;
    return { op, start, moved: parent.moved + (parent.op.moves ?? 0), parent, turn };
  }

  /** The nodes directly inside `node` that touch the times `from` to `to`. */
  *children(node, from, to) {
    const length = this.turnLength(node.op);
    const last = (node.op.turns ?? 1) - 1;
    const turnAt = (time) => Math.max(0, Math.min(last, Math.floor((time - node.start) / length)));
    for (let turn = length ? turnAt(from) : 0; turn <= (length ? turnAt(to) : 0); turn++) {
      for (const op of this.body(node.op)) {
        const start = node.start + turn * length + op.at;
        if (start <= to && start + op.lasts >= from) yield this.child(node, op, turn);
      }
    }
  }

  /** For each module of an operation, the time that it spends on each of KINDS. */
  profile(op) {
    if (this.profiles.has(op)) return this.profiles.get(op);
    const times = new Map();
    const of = (m) =>
      times.get(m) ??
      times
        .set(
          m,
          KINDS.map(() => 0),
        )
        .get(m);
    const add = (leaf, turns, moves) => {
      if (this.opens(leaf)) {
        for (const [module, inner] of this.profile(leaf)) {
          const total = of(module + moves);
          inner.forEach((time, k) => (total[k] += time * turns));
        }
      } else if (leaf.kind !== "decode") {
        for (const module of leaf.on ?? []) {
          const total = of(module + moves);
          if (leaf.lasts) total[KINDS.indexOf(leaf.kind)] += leaf.lasts * turns;
        }
      }
    };
    for (const inner of this.body(op)) add(inner, op.turns ?? 1, op.moves ?? 0);
    this.profiles.set(op, times);
    return times;
  }

  /** How many levels of calls, blocks and gadgets that take time there are inside an operation. */
  depth(op) {
    if (op.kind === "measure") return 0;
    const body = this.body(op);
    if (!this.depths.has(body)) {
      const nested = body.filter((inner) => inner.lasts && this.opens(inner));
      this.depths.set(
        body,
        nested.reduce((most, inner) => Math.max(most, 1 + this.depth(inner)), 0),
      );
    }
    return this.depths.get(body);
  }

  modules(node) {
    const own = this.opens(node.op) ? [...this.profile(node.op).keys()] : (node.op.on ?? []);
    return own.map((module) => module + node.moved).sort((a, b) => a - b);
  }

  /** The nodes inside `node` that hold a module at a time, outermost first. */
  under(node, module, time) {
    if (!this.opens(node.op)) return [];
    for (const inner of this.children(node, time, time)) {
      const { op, moved } = inner;
      const holds = op.on
        ? op.on.includes(module - moved)
        : op.lasts && this.profile(op).has(module - moved);
      if (op.lasts && holds) return [inner, ...this.under(inner, module, time)];
    }
    return [];
  }

  /** The first running of an operation, or else its place in an arm not taken, or else null. */
  first(wanted) {
    const search = (aside) => this.search(wanted, this.root, new Set(), aside);
    return search(false) ?? search(true);
  }

  search(wanted, node, searched, aside) {
    const body = this.body(node.op);
    if (searched.has(body)) return null;
    searched.add(body);
    for (const op of aside ? [...body, ...(node.op.skipped ?? [])] : body) {
      if (op === wanted) return this.child(node, op);
      const inside = this.opens(op) && op.kind !== "measure";
      const found = inside && this.search(wanted, this.child(node, op), searched, aside);
      if (found) return found;
    }
    return null;
  }

  /** Whether a node is in an arm that is not taken. */
  isAside(node) {
    return !!node && (node.op.kind === "arm" || this.isAside(node.parent));
  }

  counts(op) {
    if (op.kind === "call") return this.data.routines[op.routine].counts;
    if (op.kind === "measure") return this.data.gadgets[op.gadget].counts;
    return (op.counts ?? []).map((n) => n * op.turns);
  }

  label(op) {
    if (op.kind === "call") return this.data.routines[op.routine].origin.split(".").pop();
    if (op.kind === "measure") return `measure ${this.data.gadgets[op.gadget].name}`;
    return op.text ?? "wait";
  }

  /** An operation in full: a call with its arguments, or else its line of IR. */
  describe(op) {
    const routine = this.data.routines[op.routine];
    return routine ? `${routine.origin}(${routine.constants})` : this.label({ text: op.text });
  }

  place(op) {
    const line = this.data.lines[op.line];
    return line && `${this.data.files[line.file].name}:${line.number}`;
  }

  name(module) {
    return `[${Math.floor(module / this.data.columns)},${module % this.data.columns}]`;
  }
}
