// The settings' history, and their place in the address bar.
(() => {
  const past = [];
  const same = (a, b) => Object.keys({ ...a, ...b }).every((name) => a[name] === b[name]);
  window.dash_clientside = window.dash_clientside || {};
  window.dash_clientside.sharing = {
    readAddress: () => Object.fromEntries(new URLSearchParams(location.search)),

    remember(settings, selection, usual) {
      if (!selection) return true;
      if (window.yagitrack.touring()) return window.dash_clientside.no_update; // Undo and a reload know only the user's own
      if (!past.length || !same(past.at(-1), settings)) past.push(settings);
      const { dataset, tag, time_s } = selection;
      const own = Object.entries(settings).filter(([name, value]) => usual[name] !== value);
      history.replaceState(null, "", `?${new URLSearchParams([...Object.entries({ dataset, tag, time_s }), ...own])}`);
      return past.length < 2;
    },

    // To the controls. As an output it would close a loop, since the settings also decide how flights are cut.
    passOnLearned(selection, shown) {
      if (!selection || JSON.stringify(selection.learned) === JSON.stringify(shown)) return;
      window.dash_clientside.set_props("learned", { data: selection.learned });
    },

    // Buttons that have only just been drawn also call this, and must cost no request.
    pinClicked() {
      const { triggered, triggered_id } = window.dash_clientside.callback_context;
      return triggered[0]?.value ? { button: triggered_id, at: Date.now() } : window.dash_clientside.no_update;
    },

    undo() {
      if (past.length < 2) return;
      past.pop();
      window.dash_clientside.set_props("settings", { data: past.at(-1) });
    },
  };
})();
