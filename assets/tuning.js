// Where a finished fit lands. It is decided in the browser, which alone knows what is on view at that moment.
(() => {
  const set = (id, props) => window.dash_clientside.set_props(id, props);
  const same = (a, b) => Object.keys({ ...a, ...b }).every((name) => a[name] === b[name]);
  const matches = (wanted, selection) => Object.keys(wanted).every((name) => wanted[name] === selection[name]);

  function show(card, fit) {
    set("fit-result", { children: card });
    set("fit-invitation", { hidden: Boolean(card) });
    set("fit-found", { data: fit });
  }

  window.dash_clientside = {
    ...window.dash_clientside,
    fit: {
      land(finished, selection, settings) {
        if (!matches(finished.subject, selection)) {
          yagitrack.say("Fit ended after you had left what it was fitting, so nothing was changed.", "note");
          return;
        }
        const { dataset, tag, mark } = selection;
        const isUntouched = same(settings, finished.before);
        const after = isUntouched ? finished.after : settings;
        const fit = { subject: { dataset, tag, mark }, settings: after, estimates: finished.estimates };
        show(isUntouched ? finished.card : finished.card_if_moved, fit);
        if (!same(after, settings)) set("settings", { data: after });
      },

      // The card is true only of one flight and its settings.
      forget(selection, settings, fit) {
        if (fit && !(matches(fit.subject, selection) && same(fit.settings, settings))) show(null, null);
      },
    },
  };
})();
