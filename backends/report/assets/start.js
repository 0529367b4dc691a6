// Unpacks the page's data and builds the parts that are drawn from it.

const ready = (async () => {
  const byId = (id) => document.getElementById(id);
  const packed = Uint8Array.from(atob(byId("data").textContent), (c) => c.charCodeAt(0));
  const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("gzip"));
  const schedule = new Schedule(await new Response(stream).json());

  showGrid(byId("grid-view"), schedule.data);
  const source = new Source(byId("source-view"), schedule, (node) => {
    timeline.jump(node);
    byId("timeline").scrollIntoView();
  });
  const timeline = new Timeline(byId("timeline-view"), schedule, (op) => source.show(op));

  for (const example of document.querySelectorAll(".example"))
    example.append(copier(example.firstChild));

  // A line has an address, so that the browser's Back button returns to its link.
  const follow = () => {
    const [, file, number] = location.hash.match(/^#line-(\d+)-(\d+)$/) ?? [];
    if (schedule.data.files[file]) source.showLine(+file, +number);
    else document.querySelector("section:target")?.focus({ preventScroll: true });
  };
  addEventListener("hashchange", follow);
  follow();
  for (const link of document.links) {
    link.onclick = (event) => {
      // In a notebook's frame, the link itself would lead to the notebook.
      event.preventDefault();
      const again = location.hash === link.hash;
      location.hash = link.hash;
      if (!again) return;
      document.querySelector("section:target")?.scrollIntoView();
      follow();
    };
  }

  const dark = matchMedia("(prefers-color-scheme: dark)");
  dark.onchange = () => timeline.draw();
  byId("theme").onclick = () => {
    const { dataset } = document.documentElement;
    dataset.theme = (dataset.theme ? dataset.theme === "dark" : dark.matches) ? "light" : "dark";
    timeline.draw();
  };
  return { schedule, timeline, source };
})();
