// Marks each view that was drawn for another flight, data set or settings than those now chosen.
// A request to the server says which it is for and which views it fills, so no panel has to remember this.
(() => {
  const SUBJECTS = ["selection", "settings"];
  const CONTENT = ["figure", "rowData", "children"];
  const [drawnFor, lastAsked] = [new Map(), new Map()];
  let chosen = {};

  function mark() {
    for (const [id, subject] of drawnFor) {
      const element = document.getElementById(id);
      const view = element?.closest("main") && (element.closest(".plot") ?? element);
      if (!view || element.matches(".credit")) continue;
      const behind = Object.entries(subject).some(([name, value]) => JSON.stringify(value) !== JSON.stringify(chosen[name]));
      if (!behind) delete view.dataset.outdated;
      else view.dataset.outdated = subject.selection?.dataset === chosen.selection?.dataset ? "settings" : "dataset";
    }
  }

  const plain = window.fetch;
  window.fetch = async (address, options) => {
    if (!String(address).includes("_dash-update-component")) return plain(address, options);
    const { output, inputs = [], state = [] } = JSON.parse(options.body);
    const given = [...inputs, ...state].filter(({ id }) => SUBJECTS.includes(id));
    lastAsked.set(output, options);
    const reply = await plain(address, options);
    if (reply.status !== 200 || !given.length || !CONTENT.some((name) => output.includes(`.${name}`))) return reply;
    const { response = {} } = await reply.clone().json();
    if (lastAsked.get(output) !== options) return reply; // Dash discards a reply that was overtaken
    const subject = Object.fromEntries(given.map(({ id, value }) => [id, value]));
    for (const [id, props] of Object.entries(response)) if (CONTENT.some((name) => name in props)) drawnFor.set(id, subject);
    setTimeout(mark);
    return reply;
  };

  window.dash_clientside = {
    ...window.dash_clientside,
    outdated: {
      choose(selection, settings) {
        chosen = { selection, settings };
        mark();
      },
    },
  };
})();
