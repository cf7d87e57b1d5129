// A card's own buttons: fill the window, and save its figure.
(() => {
  const PRINT_PX = 3000; // 25 cm at 300 dpi
  const WIDEST = { map: 1.6, scene: 1.1 }; // against its height, of what a view shows

  // Maps and 3D views keep showing the same ground when their boxes change.
  window.yagitrack = window.yagitrack || {};
  yagitrack.resizing = (change) => {
    const graphs = [...document.querySelectorAll(".plot > .dash-graph .js-plotly-plot")].filter((graph) => graph.offsetWidth);
    const boxes = () => graphs.map((graph) => graph.closest(".plot").getBoundingClientRect());
    const room = ({ width, height }, graph) => Math.min(width / WIDEST[graph._fullLayout.scene ? "scene" : "map"], height);
    const before = boxes();
    change();
    boxes().forEach((box, n) => {
      const grown = room(box, graphs[n]) / room(before[n], graphs[n]);
      if (!grown || grown === 1) return;
      const { map, scene } = graphs[n]._fullLayout;
      if (map?._subplot) Plotly.relayout(graphs[n], { "map.zoom": map.zoom + Math.log2(grown) });
      if (!scene?._scene) return;
      const { eye, center, up } = scene._scene.getCamera();
      for (const axis of "xyz") eye[axis] = center[axis] + ((eye[axis] - center[axis]) * box.height) / before[n].height / grown;
      Plotly.relayout(graphs[n], { "scene.camera": { eye, center, up } });
    });
    window.dispatchEvent(new Event("resize"));
  };

  const fill = (card) => yagitrack.resizing(() => (card.querySelector(".fill").ariaPressed = card.classList.toggle("filling")));

  async function imageOf(src) {
    const image = Object.assign(new Image(), { src });
    await image.decode();
    return image;
  }

  // Plotly would only enlarge a map's pixels, so the map itself is redrawn finer, and its keys are laid over it.
  async function drawMap(graph, map, context, scale) {
    const usual = map.getPixelRatio();
    map.setPixelRatio(scale);
    map.triggerRepaint();
    await new Promise((done) => map.once("idle", () => done(context.drawImage(map.getCanvas(), 0, 0, context.canvas.width, context.canvas.height))));
    map.setPixelRatio(usual);
    const keys = graph.querySelector(".infolayer").ownerSVGElement.cloneNode(true);
    keys.append(graph.querySelector("defs").cloneNode(true)); // the colour bar's gradient
    for (const entry of keys.querySelectorAll(".traces")) if (entry.textContent.endsWith("hear it now")) entry.remove(); // the cursor is not saved
    const drawing = new XMLSerializer().serializeToString(keys);
    context.drawImage(await imageOf(`data:image/svg+xml,${encodeURIComponent(drawing)}`), 0, 0, context.canvas.width, context.canvas.height);
  }

  async function save(card) {
    const graph = [...card.querySelectorAll(".js-plotly-plot")].find((one) => one.offsetWidth);
    if (!graph) return;
    const [width, height] = [graph.offsetWidth, graph.offsetHeight];
    const scale = PRINT_PX / width;
    const canvas = Object.assign(document.createElement("canvas"), { width: PRINT_PX, height: Math.floor(height * scale) });
    const context = canvas.getContext("2d");
    const map = graph._fullLayout.map?._subplot?.map;
    if (map) await drawMap(graph, map, context, scale);
    else context.drawImage(await imageOf(await Plotly.toImage(graph, { format: "png", width, height, scale })), 0, 0);
    context.scale(scale, scale);
    Object.assign(context, { font: "10px sans-serif", fillStyle: "#1d2a36" });
    const bar = graph.closest(".plot").querySelector(".scale-bar");
    if (bar) {
      context.fillRect(12, height - 28, parseFloat(bar.style.width), 2);
      context.fillText(bar.textContent, 12, height - 32);
      context.fillText(graph.closest(".plot").querySelector(".credit").textContent, 12, height - 8);
    }
    const href = URL.createObjectURL(await new Promise((done) => canvas.toBlob(done)));
    Object.assign(document.createElement("a"), { href, download: `${graph.closest("[id]").id}.png` }).click();
  }

  document.addEventListener("click", ({ target }) => {
    if (target.matches(".card-head > .fill")) fill(target.closest(".card"));
    if (target.matches(".card-head > .save")) save(target.closest(".card"));
  });
  document.addEventListener("keydown", (event) => {
    const card = document.querySelector(".filling");
    if (event.key !== "Escape" || !card) return;
    event.stopImmediatePropagation();
    fill(card);
  });
})();
