// One time cursor for all four views. It is drawn on canvases laid over the graphs, because moving it
// through Plotly takes hundreds of milliseconds a frame.
(() => {
  const PLAYS_FOR_S = 25;
  const FOLLOWS_FROM = 1.1;
  const VIEWS = ["map", "trajectory", "altitude", "signal"];
  const BIRD = "#1d2a36";
  const GUESS = "#0b4fa8";
  const FIRST_GUESSES_MS = 1500; // how long Play waits on a bank's first guesses, which a few detections sweep away
  const { plot, mapOf } = window.yagitrack;
  let flight, time, playing = false, moved = false, following = false, lastFrame, slider, drawnAt;
  let guessTable, waitsUntil = 0;

  const span = () => [flight.time[0], flight.time.at(-1)];

  // The index of the last value that is not after the given one, or -1.
  function before(values, value) {
    let [low, high] = [-1, values.length];
    while (high - low > 1) {
      const middle = (low + high) >> 1;
      values[middle] <= value ? (low = middle) : (high = middle);
    }
    return low;
  }

  const hearing = (at) => flight.beams.filter(({ heard }) => at - heard[before(heard, at)] < flight.glow_s);

  function now(name) {
    const a = Math.max(before(flight.time, time), 0);
    const b = Math.min(a + 1, flight.time.length - 1);
    const share = (time - flight.time[a]) / (flight.time[b] - flight.time[a] || 1);
    return flight[name][a] + share * (flight[name][b] - flight[name][a]);
  }

  // A cleared canvas over a graph, or nothing while the graph is hidden or not yet drawn.
  function pen(id) {
    const graph = plot(id);
    if (!graph?._fullLayout || !graph.offsetWidth) return;
    const holder = graph.closest(".plot");
    const canvas = holder.querySelector(".cursor") ?? holder.appendChild(Object.assign(document.createElement("canvas"), { className: "cursor" }));
    [canvas.width, canvas.height] = [holder.clientWidth * devicePixelRatio, holder.clientHeight * devicePixelRatio];
    const context = canvas.getContext("2d");
    context.scale(devicePixelRatio, devicePixelRatio);
    return context;
  }

  function dot(context, x, y, radius) {
    context.beginPath();
    context.arc(x, y, radius, 0, 2 * Math.PI);
    Object.assign(context, { globalAlpha: 1, fillStyle: "#ffd34d", strokeStyle: BIRD, lineWidth: 2 });
    context.fill();
    context.stroke();
  }

  // The bank's guesses after the latest detection, as rows of longitude, latitude and weight, and how old they are.
  function latestGuesses() {
    const times = flight.guesses.time;
    const moment = Math.max(before(times, time), 0);
    const size = guessTable.length / times.length;
    const rows = Array.from({ length: size / 3 }, (_, row) => guessTable.subarray(moment * size + 3 * row).subarray(0, 3));
    return { rows, age_s: time - times[moment] };
  }

  // A guess's area goes by its weight. All grow pale in a silence, when the bank learns nothing.
  function drawGuesses(context, map) {
    const { rows, age_s } = latestGuesses();
    const isFresh = age_s < flight.glow_s;
    context.fillStyle = GUESS;
    for (const [lon, lat, weight] of rows) {
      if (!weight) continue;
      const { x, y } = map.project([lon, lat]);
      context.globalAlpha = (isFresh ? 1 : 0.4) * Math.min(0.15 + 3 * Math.sqrt(weight), 0.5);
      context.beginPath();
      context.arc(x, y, 1.5 + 16 * Math.sqrt(weight), 0, 2 * Math.PI);
      context.fill();
    }
    const key = `● The bank's guesses${isFresh ? ": larger is likelier" : ", when last heard"}`;
    const { clientWidth, clientHeight } = context.canvas;
    Object.assign(context, { globalAlpha: 1, font: "600 11px sans-serif", textAlign: "right", strokeStyle: "#fff", lineWidth: 3, lineJoin: "round" });
    context.strokeText(key, clientWidth - 12, clientHeight - 48);
    context.fillText(key, clientWidth - 12, clientHeight - 48);
  }

  function onMap() {
    const [context, map] = [pen("map"), mapOf("map")];
    if (!context || !map) return;
    for (const { tower, outline, colour, heard } of flight.beams) {
      const glow = 1 - (time - heard[before(heard, time)]) / flight.glow_s;
      if (!(glow > 0)) continue;
      context.beginPath();
      [tower, ...outline].map((place) => map.project(place)).forEach(({ x, y }) => context.lineTo(x, y));
      Object.assign(context, { fillStyle: colour, globalAlpha: 0.07 + 0.15 * glow });
      context.fill();
    }
    if (flight.guesses) drawGuesses(context, map);
    const { x, y } = map.project([now("lon"), now("lat")]);
    dot(context, x, y, flight.guesses ? 4 : 7);
  }

  // The camera keeps whatever bearing and distance the user gives it.
  function follow(scene, bird) {
    const on = Boolean(document.querySelector("#follow :checked"));
    const { eye, center } = scene.camera;
    if (on && (!following || bird.some((value, axis) => Math.abs(value - center[axis]) > 1e-4))) {
      const closer = following ? 1 : FOLLOWS_FROM / Math.hypot(...bird.map((_, axis) => eye[axis] - center[axis]));
      scene.camera.lookAt(bird.map((value, axis) => value + closer * (eye[axis] - center[axis])), bird, [0, 0, 1]);
    }
    if (following && !on) scene.camera.lookAt(...["eye", "center", "up"].map((part) => [..."xyz"].map((axis) => scene.viewInitial[part][axis])));
    following = on;
  }

  function in3d() {
    const context = pen("trajectory");
    const scene = plot("trajectory")?._fullLayout?.scene?._scene;
    if (!context || !scene?.glplot?.cameraParams) return;
    const times = (matrix, v) => v.map((_, row) => v.reduce((sum, value, column) => sum + matrix[4 * column + row] * value, 0));
    const { model, view, projection } = scene.glplot.cameraParams;
    const { l, t, w: width, h: height } = plot("trajectory")._fullLayout._size;
    const inWorld = (place) => times(model, [...place.map((value, axis) => value * scene.dataScale[axis]), 1]);
    const onScreen = (place) => {
      const [x, y, , w] = times(projection, times(view, inWorld(place)));
      return [l + ((1 + x / w) * width) / 2, t + ((1 - y / w) * height) / 2];
    };
    const bird = [..."xyz"].map(now);
    follow(scene, inWorld(bird).slice(0, 3));
    const towers = [...new Map(hearing(time).map((beam) => [beam.name, beam])).values()];
    for (const { mast, colour } of towers) {
      Object.assign(context, { strokeStyle: colour, lineWidth: 1.2 });
      context.stroke(new Path2D(`M${onScreen([...mast, 0])}L${onScreen(bird)}`));
    }
    Object.assign(context, { font: "600 11px sans-serif", strokeStyle: "#fff", fillStyle: BIRD, lineWidth: 3 });
    const written = []; // a name stands by its own tower, or is left out if another is there
    for (const { mast, name } of towers) {
      const [x, y] = onScreen([...mast, 0]);
      const length = context.measureText(name).width;
      const left = Math.min(x + 8, l + width - length);
      if (written.some((other) => Math.abs(other.y - y) < 12 && other.left < left + length && left < other.right)) continue;
      written.push({ y, left, right: left + length });
      context.strokeText(name, left, y + 14);
      context.fillText(name, left, y + 14);
    }
    dot(context, ...onScreen(bird), 5);
  }

  function onTimeAxis(id, value) {
    const context = pen(id);
    const { xaxis, yaxis } = plot(id)?._fullLayout ?? {};
    if (!context || xaxis?.type !== "date") return;
    const x = xaxis.l2p((time + flight.zone[1]) * 1000);
    if (x < 0 || x > xaxis._length) return;
    context.fillStyle = BIRD;
    context.fillRect(xaxis._offset + x - 0.5, yaxis._offset, 1, yaxis._length);
    if (value !== undefined) dot(context, xaxis._offset + x, yaxis._offset + yaxis.c2p(value), 4);
  }

  function draw() {
    if (!flight) return;
    const lit = new Set(hearing(time).map(({ name }) => name)).size;
    onMap();
    in3d();
    onTimeAxis("altitude", now("z"));
    onTimeAxis("signal");
    const [start, end] = span();
    slider.value = (1000 * (time - start)) / (end - start || 1);
    const clock = new Date((time + flight.zone[1]) * 1000).toISOString().slice(11, 19);
    const news = `${Math.round(now("z"))} m · ${lit ? `heard by ${lit}` : "not heard"}`;
    document.getElementById("clock").textContent = slider.ariaValueText = `${clock} ${flight.zone[0]} · ${news}`;
  }

  // All that moves the cursor on the screen: a pan, a turn, a new size or a redraw.
  function stance() {
    const [map, scene] = [mapOf("map"), plot("trajectory")?._fullLayout?.scene?._scene];
    const graphs = VIEWS.map(plot).map((graph) => {
      const { _size, xaxis, yaxis } = graph?._fullLayout ?? {};
      return [graph?.offsetWidth, graph?.offsetHeight, _size, xaxis?.range, yaxis?.range];
    });
    const view = map && [map.getCenter(), map.getZoom(), map.getBearing(), map.getPitch(), map.getCanvas().width];
    const follows = Boolean(document.querySelector("#follow :checked"));
    return JSON.stringify([graphs, view, scene?.glplot?.cameraParams, scene?.dataScale, follows, devicePixelRatio]);
  }

  function keepUp() {
    const before = drawnAt;
    if (!playing && before !== (drawnAt = stance())) draw();
  }

  function frame(stamp) {
    if (!playing) return;
    const [start, end] = span();
    if (stamp < waitsUntil) lastFrame = stamp;
    time = Math.min(time + ((end - start) * (stamp - (lastFrame ?? stamp))) / 1000 / PLAYS_FOR_S, end);
    lastFrame = stamp;
    draw();
    time < end ? requestAnimationFrame(frame) : play(false);
  }

  function play(on) {
    if (!flight || on === playing) return;
    [playing, lastFrame] = [on, undefined];
    document.getElementById("play").textContent = on ? "Pause" : "Play";
    if (on && !(moved && time < span()[1])) time = span()[0];
    waitsUntil = flight.guesses && time === span()[0] ? performance.now() + FIRST_GUESSES_MS : 0;
    moved ||= on;
    if (on) requestAnimationFrame(frame);
  }

  function seek(share) {
    if (!flight) return;
    play(false);
    moved = true;
    time = span()[0] + share * (span()[1] - span()[0]);
    draw();
  }

  // Where the cursor starts: the moment at which the most towers, and then beams, hear the bird.
  function bestHeard() {
    const worth = flight.time.map((at) => {
      const lit = hearing(at);
      return 100 * new Set(lit.map(({ name }) => name)).size + lit.length;
    });
    return flight.time[worth.indexOf(Math.max(...worth))];
  }

  function unload() {
    play(false);
    flight = undefined;
    VIEWS.forEach(pen);
    document.getElementById("clock").textContent = "";
  }

  const unpacked = (text) => new Float32Array(Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0)).buffer);

  function load(next) {
    if (!next) return unload();
    if (!slider) {
      slider = Object.assign(document.createElement("input"), { type: "range", max: 1000, value: 0, ariaLabel: "Time" });
      slider.addEventListener("input", () => seek(slider.value / 1000));
      document.getElementById("scrub").append(slider);
      document.getElementById("play").addEventListener("click", () => play(!playing));
      setInterval(keepUp, 150);
    }
    const fresh = next.name !== flight?.name || time < next.time[0] || time > next.time.at(-1);
    if (fresh) play(false);
    flight = next;
    guessTable = flight.guesses && unpacked(flight.guesses.table);
    if (fresh) [time, moved] = [bestHeard(), false];
    draw();
  }

  window.dash_clientside = { ...window.dash_clientside, playback: { load } };
  Object.assign(window.yagitrack, { play, seek, pen });
})();
