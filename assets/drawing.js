// Clicks on the Season tab's maps: a polygon's corners, and trial towers. And what the coverage map has in view.
(() => {
  const send = (id, data) => window.dash_clientside.set_props(id, { data });
  const button = () => document.getElementById("polygons-draw");
  let corners = null;

  function show() {
    const map = window.yagitrack.mapOf("season-map");
    map.getContainer().querySelector(".drawing")?.remove();
    map.getContainer().classList.toggle("picking", !!corners);
    button().textContent = corners ? "Finish" : "Draw one";
    button().classList.toggle("primary", !!corners);
    if (!corners) return;
    const points = corners.map((corner) => map.project(corner));
    const dots = points.map(({ x, y }) => `<circle cx="${x}" cy="${y}" r="4"/>`).join("");
    const outline = `<polygon points="${points.map(({ x, y }) => [x, y]).join(" ")}"/>`;
    map.getContainer().insertAdjacentHTML("beforeend", `<svg class="drawing">${outline}${dots}</svg>`);
  }

  document.addEventListener("click", (event) => {
    if (event.target !== button() || !window.yagitrack.mapOf("season-map")) return;
    if (corners) send("polygons-drawn", corners);
    corners = corners ? null : [];
    show();
  });
  document.addEventListener("keydown", (event) => {
    if (event.key !== "Escape" || !corners) return;
    corners = null;
    show();
  });

  const rounded = (degrees) => Number(degrees.toFixed(4));
  document.addEventListener("map-made", ({ detail: { id, map } }) => {
    if (id === "season-map") {
      map.on("click", ({ lngLat }) => corners && corners.push(lngLat.toArray().map(rounded)) && show());
      map.on("move", () => corners && show());
    } else if (id === "coverage-map") {
      let last;
      const report = () => {
        const [[west, south], [east, north]] = map.getBounds().toArray().map((corner) => corner.map(rounded));
        const seen = { lon: [west, east], lat: [south, north], revision: window.yagitrack.plot(id).layout.uirevision };
        if (map.getContainer().offsetWidth && last !== (last = JSON.stringify(seen))) send("coverage-bounds", seen);
      };
      map.on("moveend", report);
      map.on("click", ({ lngLat }) => send("coverage-click", { lat: rounded(lngLat.lat), lon: rounded(lngLat.wrap().lng), at: Date.now() }));
      report();
    }
  });
})();
