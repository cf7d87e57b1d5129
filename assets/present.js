// Presentation mode.
window.yagitrack = window.yagitrack || {};
(() => {
  const presenting = () => document.body.classList.contains("presenting");

  function present(on) {
    if (on === presenting()) return;
    yagitrack.resizing(() => document.body.classList.toggle("presenting", on));
    document.getElementById("present").textContent = on ? "Stop presenting" : "Present";
    if (on) window.dash_clientside.set_props("tabs", { value: "track" });
  }

  document.addEventListener("click", ({ target }) => {
    if (target.id !== "present") return;
    const on = !presenting();
    yagitrack.leaveTour();
    present(on);
  });
  document.addEventListener("keydown", ({ key }) => key === "Escape" && present(false));
  Object.assign(window.yagitrack, { present, presenting });
})();
