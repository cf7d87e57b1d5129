// Messages from the browser itself, and above all that the server has gone.
window.yagitrack = window.yagitrack || {};
(() => {
  yagitrack.say = (text, kind) => {
    window.dash_clientside.set_props("message", { children: text });
    window.dash_clientside.set_props("message-box", { hidden: !text, className: kind });
  };

  // News covers the headline, so it goes once the user moves on. Errors stay until they are dismissed.
  document.addEventListener("click", ({ target, isTrusted }) => {
    if (isTrusted && target.closest("#tabs, #present, .fill") && document.querySelector("#message-box:not(.error, [hidden])")) yagitrack.say("", "");
  });

  const plain = window.fetch;
  let lost = false;
  function reached(now) {
    if (now === !lost) return;
    lost = !now;
    document.body.classList.toggle("cut-off", lost);
    yagitrack.say(lost ? "yagitrack is not answering, so the views are out of date. Start it again, and reload this page." : "", "error");
  }
  window.fetch = async (address, ...more) => {
    if (!String(address).includes("_dash-update-component")) return plain(address, ...more);
    try {
      const reply = await plain(address, ...more);
      reached(![502, 503, 504].includes(reply.status)); // what a proxy says in its place
      return reply;
    } catch (error) {
      if (error.name !== "AbortError") reached(false);
      throw error;
    }
  };
})();
