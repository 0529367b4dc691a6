// The grid of modules, each shaded by its work, with links as thick as their use.

function shape(name, attributes, text = "") {
  const element = document.createElementNS("http://www.w3.org/2000/svg", name);
  for (const [attribute, value] of Object.entries(attributes))
    element.setAttribute(attribute, value);
  element.textContent = text;
  return element;
}

function showGrid(holder, data) {
  const { rows, columns, modules, links, steps } = data.grid;
  const pitch = Math.max(17, Math.min(76, 1080 / columns.length, 480 / rows.length));
  const side = pitch * 0.68;
  const x = (column) => 30 + (columns.indexOf(column) + 0.5) * pitch;
  const y = (row) => 18 + (rows.indexOf(row) + 0.5) * pitch;
  const [width, height] = [30 + columns.length * pitch, 18 + rows.length * pitch];
  const svg = shape("svg", { viewBox: `0 0 ${width} ${height}`, width, role: "img" });
  svg.ariaLabel = `A grid of ${data.rows} by ${data.columns} modules`;
  svg.onpointerleave = () => tip(null);

  const line = (r, c, s, d, more) =>
    shape("line", { x1: x(c), y1: y(r), x2: x(d), y2: y(s), ...more });
  const places = rows.flatMap((row) => columns.map((column) => [row, column]));
  for (const [row, column] of places) {
    for (const [down, across] of steps) {
      if (!rows.includes(row + down) || !columns.includes(column + across)) continue;
      svg.append(line(row, column, row + down, column + across, { class: "unused" }));
    }
  }
  const busiest = Math.max(0, ...links.map((link) => link[4]));
  for (const [r, c, s, d, uses] of links) {
    const link = line(r, c, s, d, { "stroke-width": 1 + (0.2 * side * uses) / busiest });
    link.onpointermove = (event) =>
      tip(
        event,
        `[${r},${c}] to [${s},${d}]`,
        key("inter", plural(uses, "inter-module measurement")),
      );
    svg.append(link);
  }
  const loads = new Map(modules.map(([row, column, counts]) => [`[${row},${column}]`, counts]));
  const cells = places.map(([row, column]) => {
    const name = `[${row},${column}]`;
    const counts = loads.get(name) ?? COUNTED.map(() => 0);
    const corner = { x: x(column) - side / 2, y: y(row) - side / 2 };
    const cell = shape("rect", { ...corner, width: side, height: side, rx: side / 6 });
    const label = shape("text", { x: x(column), y: y(row), class: "load" });
    cell.onpointermove = (event) =>
      tip(
        event,
        tag("b", name),
        counts.some(Boolean) ? countKeys(counts) : "no measurement or shift",
      );
    svg.append(cell, label);
    return { cell, label, counts };
  });
  for (const row of rows) svg.append(shape("text", { x: 14, y: y(row) }, row));
  for (const column of columns) svg.append(shape("text", { x: x(column), y: 9 }, column));

  const scale = tag("div.legend");
  const compact = new Intl.NumberFormat("en-US", {
    notation: "compact",
    maximumSignificantDigits: 3,
  });
  const shade = (kind, share) => `color-mix(in srgb, var(--${kind}) ${100 * share}%, var(--wait))`;
  const menu = choices(
    ["all measurements", ...COUNTED.map((kind) => KIND_NAMES[kind])],
    (index) => {
      const kind = COUNTED[index - 1] ?? "term";
      const load = (counts) => (index ? counts[index - 1] : counts[0] + counts[1] + counts[2]);
      const most = Math.max(...cells.map(({ counts }) => load(counts)));
      for (const { cell, label, counts } of cells) {
        const share = load(counts) / (most || 1);
        cell.style.fill = shade(kind, share);
        label.style.fill = `var(--${share > 0.6 ? "page" : "ink"})`;
        label.textContent = side > 38 && most < 1e15 ? compact.format(load(counts)) : "";
      }
      const ramp = tag("i.ramp");
      ramp.style.background = `linear-gradient(to right, ${shade(kind, 0)}, ${shade(kind, 1)})`;
      scale.replaceChildren(
        tag("span.key", "0 ", ramp, `${count(most)} on a module`),
        tag("span.key", tag("i.link"), `up to ${count(busiest)} joint measurements on a link`),
      );
    },
  );
  menu.press(0);
  const cut = rows.length < data.rows || columns.length < data.columns;
  const note =
    "A joint measurement counts on both of its modules. A dotted link is never used." +
    (cut
      ? ` Of the ${count(data.rows)} × ${count(data.columns)} modules, only ${rows.length} × ` +
        `${columns.length} are drawn: the first rows and columns that measure anything.`
      : "");
  holder.replaceChildren(tag("div.toolbar", menu, scale), svg, tag("p.note", note));
}
