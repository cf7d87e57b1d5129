// What screen readers and the Tab key need, and Dash's controls lack.
(() => {
  const name = (element, text) => text && element.ariaLabel !== text && (element.ariaLabel = text);
  const labelOf = (element) => element.closest(".slider, .field")?.querySelector("label")?.textContent;
  const each = (selector, change) => document.querySelectorAll(selector).forEach(change);
  setInterval(() => {
    each("[role=slider], .dash-dropdown, .dash-options-list, input.dash-input-element", (one) => {
      name(one, labelOf(one) || one.placeholder || one.id.replaceAll("-", " "));
    });
    // Real radio buttons and ticks, which Dash also dresses as a list box.
    each(":is(.switch, .plain-ticks)[role=listbox]", (list) => (list.role = "group"));
    each(":is(.switch, .plain-ticks) label:is([role], [aria-selected])", (label) => (label.role = label.ariaSelected = null));
    // Tab stops at each menu itself, not at the unseen input that Dash puts before it.
    each("button.dash-dropdown[tabindex='-1']", (menu) => (menu.tabIndex = 0));
    each(".dash-dropdown-focus-target[tabindex='0']", (stop) => (stop.tabIndex = -1));
  }, 300);
})();
