// The browser's part in reviewing: keys, the selection in the signal plot, and the Season table.
(() => {
  document.addEventListener("keydown", (event) => {
    const typing = event.target.closest?.("input:not([type=range], [type=radio], [type=checkbox]), textarea, .dash-dropdown, .dash-dropdown-content, .ag-popup");
    if (typing || event.repeat || event.ctrlKey || event.metaKey || event.altKey || document.querySelector(".modal:not([hidden])")) return;
    if (event.key === " " && event.target.closest?.("button, summary, input:not([type=range])")) return;
    const key = event.key === " " ? "Space" : event.key.toLowerCase();
    const button = [...document.querySelectorAll("[aria-keyshortcuts]")].find((b) => b.getAttribute("aria-keyshortcuts") === key);
    if (!button?.offsetParent) return;
    event.preventDefault();
    button.click();
  });

  document.addEventListener("click", (event) => {
    for (const menu of document.querySelectorAll("details[open]:has(> .popup)")) {
      if (!menu.contains(event.target) || event.target.closest("button")) menu.open = false;
    }
  });

  let marked, restored;
  window.dash_clientside = {
    ...window.dash_clientside,

    review: {
      status(said, settings) {
        if (!said) return "";
        const moved = Object.entries(said[1]).some(([name, value]) => settings[name] !== value);
        return said[0] + (moved ? " The sliders have moved since: Save keeps them." : "");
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
      again(stamp) {
        setTimeout(() => window.dash_clientside.set_props("views-again", { data: stamp }));
      },
    },

    season: {
      again(stamp) {
        setTimeout(() => window.dash_clientside.set_props("season-again", { data: stamp }));
      },

      // Marks the flight on view, keeps the filters and the sorting for a reload, and gives the rows that they leave.
      follow(rows, current, allRows, selection, order) {
        const unchanged = window.dash_clientside.no_update;
        if (!allRows?.length || !rows) return unchanged;
        const api = window.dash_ag_grid.getApi("season-grid");
        const place = `season-table ${selection.dataset}`;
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
        const shown = { dataset: selection.dataset, ids: [] };
        api.forEachNodeAfterFilterAndSort((row) => shown.ids.push(row.id));
        return JSON.stringify(shown) === JSON.stringify(order) ? unchanged : shown;
      },
    },
  };
})();
