// Posts dropped or chosen files as they are. dcc.Upload would hold each one in memory as base64 text.
(() => {
  const set = (id, props) => window.dash_clientside.set_props(id, props);
  const { say } = window.yagitrack;
  const USUAL = "upload-arrived";

  function send(files, to = USUAL) {
    if (!files.length) return;
    const { mostBytes, refusal, mostFiles, tooMany } = document.getElementById("upload-area").dataset;
    if (files.reduce((sum, file) => sum + file.size, 0) > Number(mostBytes)) return say(refusal, "error");
    if (files.length > Number(mostFiles)) return say(tooMany, "error");
    const form = new FormData();
    files.forEach((file) => form.append("files", file));
    const request = new XMLHttpRequest();
    request.open("POST", "/upload");
    request.responseType = "json";
    request.upload.onprogress = (event) => say(`Uploading: ${Math.round((100 * event.loaded) / event.total)}%`, "note");
    request.onloadend = () => {
      if (request.status === 200) {
        say("");
        set(to, { data: request.response.key });
      } else say(request.response?.error ?? "The upload failed. Is yagitrack still running?", "error");
    };
    request.send(form);
  }

  const chooser = Object.assign(document.createElement("input"), { type: "file", multiple: true, hidden: true });
  document.body.prepend(chooser);
  chooser.addEventListener("change", () => {
    send([...chooser.files], chooser.dataset.to);
    chooser.dataset.to = USUAL;
    chooser.value = "";
  });
  document.addEventListener("click", ({ target }) => {
    const button = target.closest?.(".opens-files");
    if (!button) return;
    chooser.dataset.to = button.dataset.to ?? USUAL;
    chooser.click();
  });

  const hover = (on) => document.body.classList.toggle("dropping", on);
  document.addEventListener("dragover", (event) => {
    event.preventDefault();
    hover(event.dataTransfer.types.includes("Files"));
  });
  document.addEventListener("dragleave", (event) => event.relatedTarget || hover(false));
  document.addEventListener("drop", (event) => {
    event.preventDefault();
    hover(false);
    send([...event.dataTransfer.files]);
  });
})();
