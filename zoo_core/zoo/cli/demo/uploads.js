// Gradio's audio field takes only what the browser calls audio. To a browser, WebM is video and CAF
// is nothing. zoo reads a file by its content, so every file is let through.
for (const kind of ["click", "change", "drop"]) {
  document.addEventListener(
    kind,
    ({ target, dataTransfer }) => {
      if (!target.closest?.(".recording")) return;
      if (target.type === "file") target.accept = "";
      for (const file of (dataTransfer ?? target).files ?? []) {
        if (!file.type.startsWith("audio/")) {
          Object.defineProperty(file, "type", { value: "audio/unknown" });
        }
      }
    },
    true,
  );
}
