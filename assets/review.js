// The browser's part in reviewing: keys, the selection in the signal plot, and the Season table.
(() => {
  document.addEventListener("keydown", (event) => {
    const typing = event.target.closest?.("input:not([type=range], [type=radio], [type=checkbox]), textarea, .dash-dropdown, .dash-dropdown-content, .ag-popup");
    if (typing || event.repeat || event.ctrlKey || event.metaKey || event.altKey || document.querySelector(".modal:not([hidden])")) return;
    if (event.key === " " && event.target.closest?.("button, summary, input:not([type=range])")) {
      if (!yagitrack.presenting()) return;
      event.target.blur(); // a presenter's space bar plays, whatever was clicked last
    }
    const key = event.key === " " ? "Space" : event.key.toLowerCase();
    const button = [...document.querySelectorAll("[aria-keyshortcuts]")].find((b) => b.getAttribute("aria-keyshortcuts") === key && b.getClientRects().length);
    if (!button) return;
    event.preventDefault();
    button.click();
  });

  document.addEventListener("click", (event) => {
    for (const menu of document.querySelectorAll("details[open]:has(> .popup)")) {
      if (!menu.contains(event.target) || event.target.closest("button")) menu.open = false;
    }
  });

  // A verdict's next step.
  document.addEventListener("click", ({ target }) => {
    if (!target.dataset.does) return;
    const { focus, ...values } = JSON.parse(target.dataset.does);
    const set = window.dash_clientside.set_props;
    if (focus) document.querySelector(focus).focus({ focusVisible: true });
    for (const [id, value] of Object.entries(values)) set(id, { value });
  });

  // For a callback that asks to be called once more. Dash allows no loop of its own.
  const again = (id) => (data) => void setTimeout(() => window.dash_clientside.set_props(id, { data }));
  const REST_MS = 3000;
  let marked, restored, resting;
  window.dash_clientside = {
    ...window.dash_clientside,

    review: {
      status(said, settings) {
        if (!said) return ["", true];
        return [said[0], Object.entries(said[1]).every(([name, value]) => settings[name] === value)];
      },
    },

    data: {
      // What this user has just ticked or unticked, against the ticks that the tab showed.
      ticked(now, before) {
        const added = now.filter((screen) => !before.includes(screen));
        const removed = before.filter((screen) => !now.includes(screen));
        if (!added.length && !removed.length) return window.dash_clientside.no_update;
        window.dash_clientside.set_props("data-keep-shown", { data: now });
        return { added, removed };
      },
    },

    editing: {
      pick(selected) {
        const fresh = window.dash_clientside.callback_context.triggered_id === "signal";
        const rows = (fresh ? (selected?.points ?? []) : []).map((point) => point.customdata).filter(Number.isInteger);
        return [{ rows, outline: selected?.range ?? selected?.lassoPoints }, !rows.length, rows.length > 0];
      },
    },

    views: {
      rest(stamp) {
        clearTimeout(resting);
        if (!window.dash_clientside.callback_context.triggered.some(({ prop_id }) => prop_id === "track-settled.data")) return;
        resting = setTimeout(() => window.dash_clientside.set_props("sliders-rested", { data: stamp }), REST_MS);
      },

      // A switch's choices, and the first of them if the one that it had is gone.
      offer(choices, chosen) {
        const isOffered = choices.some(({ value }) => value === chosen);
        return [choices, isOffered ? window.dash_clientside.no_update : choices[0].value];
      },

      again: again("views-again"),
    },

    tune: { again: again("sensitivity-again") },

    season: {
      again: again("season-again"),

      // Marks the flight on view, keeps the filters and the sorting for a reload, and gives the rows that they leave.
      follow(rows, current, allRows, selection, order) {
        const unchanged = window.dash_clientside.no_update;
        if (!allRows?.length || !rows) return unchanged;
        const api = window.dash_ag_grid.getApi("season-grid");
        const place = `season-table ${yagitrack.touring() ? "tour" : selection.dataset}`;
        if (restored !== place) {
          restored = place;
          const { filters = null, sorts = [] } = JSON.parse(sessionStorage.getItem(place) ?? "{}");
          api.setFilterModel(filters);
          api.applyColumnState({ state: sorts, defaultState: { sort: null } });
        } else {
          const sorts = api.getColumnState().filter((c) => c.sort).map(({ colId, sort, sortIndex }) => ({ colId, sort, sortIndex }));
          sessionStorage.setItem(place, JSON.stringify({ filters: api.getFilterModel(), sorts }));
        }
        const node = api.getRowNode(current);
        node?.setSelected(true);
        if (node?.displayed && marked !== current) api.ensureNodeVisible(node);
        marked = current;
        const filtered = api.isAnyFilterPresent();
        const sorted = api.getColumnState().some((column) => column.sort);
        const shown = { dataset: selection.dataset, ids: [], own: filtered || sorted, filtered };
        api.forEachNodeAfterFilterAndSort((row) => shown.ids.push(row.id));
        return JSON.stringify(shown) === JSON.stringify(order) ? unchanged : shown;
      },
    },
  };
})();
