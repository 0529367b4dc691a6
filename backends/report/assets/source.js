// The source files, each line beside what it lowers to.

const WORDS =
  "qcir import param field modulus grid basis code def row assert return if else for in parallel " +
  "while repeat retry postselect prepare measure readout frame idle require observe call routine gadget";
const TOKENS = new RegExp(`(#.*|"[^"]*"|'[^']*'|\\b(?:${WORDS.replaceAll(" ", "|")})\\b)`);

function highlighted(text) {
  const classOf = (token) => ({ "#": "comment", '"': "string", "'": "string" })[token[0]] ?? "word";
  return text.split(TOKENS).map((part, i) => (i % 2 ? tag(`span.${classOf(part)}`, part) : part));
}

const percent = (share) => (share < 0.001 ? "<0.1%" : `${(100 * share).toFixed(1)}%`);

/** A line's part in the failures, to stand under its code. */
function blamed([share, faults]) {
  const text = `${percent(share)} of failures · ${faults.toPrecision(2)} faults in a failing shot`;
  const mark = tag("span.blame", text);
  mark.style.setProperty("--share", `${100 * share}%`);
  return mark;
}

class Source {
  constructor(holder, schedule, showTime) {
    Object.assign(this, { schedule, showTime, data: schedule.data });
    const { files, lines, routines, unplaced } = this.data;
    this.defines = new Map(this.data.defines);
    this.ops = lines.map(() => []);
    const gather = (routine, body) => {
      for (const op of body) {
        this.ops[op.line]?.push({ op, routine });
        if (op.turns !== undefined) gather(routine, [...op.body, ...(op.skipped ?? [])]);
      }
    };
    for (const routine of routines) gather(routine, routine.body);
    this.worst = lines.reduce((worst, line) => Math.max(worst, line.faults), 0);
    this.listing = tag("div.listing");
    this.tabs = choices(
      files.map(({ name, blame }) => {
        const share = blame.reduce((sum, [, part]) => sum + part, 0);
        return share ? `${name} · ${percent(share)} of failures` : name;
      }),
      (index) => this.showFile(index),
    );
    const note = `Left out: ${plural(unplaced, "operation")} with no place in any source.`;
    holder.replaceChildren(
      tag("div", tag("div.toolbar", this.tabs), this.listing, unplaced && tag("p.note", note)),
    );
    if (files.length) this.tabs.press(0);
  }

  showFile(index) {
    const { text, note, blame } = this.data.files[index];
    this.blame = new Map(blame.map(([number, ...found]) => [number, found]));
    const active = new Map();
    this.data.lines.forEach((line, i) => line.file === index && active.set(line.number, i));
    const names = COUNTED.map((kind) => tag("span.number", key(kind, kind)));
    const head = tag(
      "div.line.head",
      tag("span"),
      tag("span", note),
      tag("span", "runs as"),
      names,
      tag("span.number", "faults"),
    );
    this.listing.replaceChildren(head);
    this.rows = new Map();
    this.reach = paged(this.listing, text, 400, ([number, code]) => {
      this.rows.set(number, this.row(number, code, active.get(number)));
      return this.rows.get(number);
    });
  }

  row(number, code, index) {
    const start = [tag("span.numeral", String(number)), tag("code", highlighted(code))];
    if (this.blame.has(number)) start[1].append(blamed(this.blame.get(number)));
    const given = this.defines.get(code.match(/^\s*param\s+([^\s=]+)/)?.[1]);
    if (index === undefined)
      return tag("div.line", start, given && tag("b.given", `set to ${given}`));
    const { runs, skips, counts, faults, recursive } = this.data.lines[index];
    const kinds = Object.entries(runs).map(
      ([kind, times]) => `${count(times)}\u00a0×\u00a0${kind}`,
    );
    const aside = !kinds.length;
    if (aside) kinds.push("not taken");
    if (skips) kinds.push(`${count(skips)}\u00a0×\u00a0arm not taken`);
    const heat = tag("span.number.heat", faults && scientific(faults));
    heat.style.setProperty("--share", `${(100 * faults) / (this.worst || 1)}%`);
    const summary = tag(
      aside ? "summary.line.aside" : "summary.line",
      start,
      tag("span.runs", kinds.join(", "), recursive && " (recursive: totals left out)"),
      counts.map((n, k) => tag(`span.number.${COUNTED[k]}`, n && count(n))),
      heat,
    );
    const row = tag("details", summary);
    row.fill = (chosen) => row.replaceChildren(summary, this.lowering(this.ops[index], chosen));
    summary.onclick = () => row.open || row.fill(0);
    return row;
  }

  /** A line's distinct operations, and beside them what the chosen one becomes. */
  lowering(uses, chosen) {
    const list = tag("div.operations");
    const detail = tag("div");
    const buttons = [];
    const choose = (index) => {
      buttons.forEach((each, i) => each.setAttribute("aria-pressed", i === index));
      detail.replaceChildren(...this.detail(uses[index].op));
    };
    const reach = paged(list, [...uses.entries()], 50, ([index, { op, routine }]) => {
      buttons.push(
        button([tag("code", op.text), tag("small", ` in ${routine.name}`)], () => choose(index)),
      );
      return buttons.at(-1);
    });
    reach(chosen);
    choose(chosen);
    const heading = tag("h4", `In the IR: ${plural(uses.length, "operation")}`);
    const relative = uses.some(({ op, routine }) => op.on && routine.name !== "main");
    const operations = tag("div", heading, list, relative && tag("p.note", RELATIVE_ROWS));
    return tag("div.lowering", operations, detail);
  }

  detail(op) {
    const { schedule } = this;
    const node = schedule.first(op);
    const target = node && (schedule.opens(op) ? node : node.parent);
    const facts = tag(
      "p.summary",
      op.kind !== "parallel" &&
        tag("span.key", op.lasts ? plural(op.lasts, "timestep") : "takes no time"),
      countKeys(schedule.counts(op)),
      target && button("Show in the timeline", () => this.showTime(target)),
    );
    if (op.kind === "call") {
      const { body, name } = this.data.routines[op.routine];
      const first = body.find((inner) => schedule.place(inner));
      if (first) facts.append(button(`Go to ${schedule.place(first)}`, () => this.show(first)));
      return [tag("h4", `Routine ${name}`), tag("code", schedule.describe(op)), facts];
    }
    const heading = schedule.isAside(node) ? "If it ran" : "Each time";
    if (op.kind !== "measure") return [tag("h4", heading), facts];
    const { name, text, steps } = this.data.gadgets[op.gadget];
    const lines = text.map((line, i) => tag("div", key(steps[i]?.[0] ?? "frame", line)));
    const note = "Modules 0 and 1 are the factors, in order. Each “bit” is one bit of the outcome.";
    return [
      tag("h4", `Gadget ${name}`),
      facts,
      tag("code.instructions", lines),
      tag("p.note", note),
    ];
  }

  /** Goes to a line of a file, and returns its row if it is listed. */
  showLine(file, number) {
    this.tabs.press(file);
    this.reach(this.data.files[file].text.findIndex(([each]) => each === number));
    const row = this.rows.get(number);
    row?.classList.add("reached");
    focusOn(row ?? this.listing, { preventScroll: true });
    (row ?? this.listing).scrollIntoView({ block: row ? "center" : "start" });
    return row;
  }

  /** Goes to an operation's line, and opens it at that operation. */
  show(op) {
    const { file, number } = this.data.lines[op.line];
    const row = this.showLine(file, number);
    row.fill(this.ops[op.line].findIndex((use) => use.op === op));
    row.open = true;
    const pressed = row.querySelector("[aria-pressed=true]");
    pressed.parentNode.scrollTop = pressed.offsetTop - 60;
    row.scrollIntoView({ block: "center" });
    pressed.focus();
  }
}
