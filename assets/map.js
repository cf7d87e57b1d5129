// The maps' scale bars, and access to the MapLibre map inside a Plotly graph.
window.yagitrack = window.yagitrack || {};
(() => {
  const plot = (id) => document.querySelector(`#${id} .js-plotly-plot`);
  const mapOf = (id) => plot(id)?._fullLayout?.map?._subplot?.map;
  Object.assign(window.yagitrack, { plot, mapOf });

  function drawScale(map, bar) {
    const metresPerPixel = (40075017 * Math.cos((map.getCenter().lat * Math.PI) / 180)) / 512 / 2 ** map.getZoom();
    const decade = 10 ** Math.floor(Math.log10(120 * metresPerPixel));
    const metres = [5, 2, 1].map((step) => step * decade).find((length) => length <= 120 * metresPerPixel);
    bar.style.width = `${metres / metresPerPixel}px`;
    bar.textContent = metres < 1000 ? `${metres} m` : `${metres / 1000} km`;
  }

  // Plotly gives its labels no halo, and hides those that would overlap.
  function outlineLabels(map) {
    for (const id of map.getLayersOrder()) {
      if (!/^plotly.*symbol$/.test(id) || map.getPaintProperty(id, "text-halo-width")) continue;
      map.setPaintProperty(id, "text-halo-width", 1.6);
      map.setPaintProperty(id, "text-halo-color", "#ffffff");
      map.setLayoutProperty(id, "text-variable-anchor", ["bottom", "top", "left", "right"]);
      map.setLayoutProperty(id, "text-radial-offset", 0.7);
    }
  }

  // Plotly makes its map late, and may replace it.
  const watched = new WeakSet();
  setInterval(() => {
    for (const bar of document.querySelectorAll(".scale-bar")) {
      const map = mapOf(bar.dataset.map);
      if (!map || watched.has(map)) continue;
      watched.add(map);
      map.on("move", () => drawScale(map, bar));
      map.on("styledata", () => outlineLabels(map));
      drawScale(map, bar);
      outlineLabels(map);
      document.dispatchEvent(new CustomEvent("map-made", { detail: { id: bar.dataset.map, map } }));
    }
  }, 250);
})();
