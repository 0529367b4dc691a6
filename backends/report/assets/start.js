// Unpacks the page's data and builds the parts that are drawn from it.

const ready = (async () => {
  const byId = (id) => document.getElementById(id);
  const packed = Uint8Array.from(atob(byId("data").textContent), (c) => c.charCodeAt(0));
  const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("gzip"));
  const schedule = new Schedule(await new Response(stream).json());

  showGrid(byId("grid-view"), schedule.data);
  const source = new Source(byId("source-view"), schedule, (node) => {
    timeline.open(node);
    byId("timeline").scrollIntoView();
  });
  const timeline = new Timeline(byId("timeline-view"), schedule, (op) => source.show(op));

  const dark = matchMedia("(prefers-color-scheme: dark)");
  dark.onchange = () => timeline.draw();
  byId("theme").onclick = () => {
    const { dataset } = document.documentElement;
    dataset.theme = (dataset.theme ? dataset.theme === "dark" : dark.matches) ? "light" : "dark";
    timeline.draw();
  };
  return { schedule, timeline, source };
})();
