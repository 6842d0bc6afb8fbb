// A figure's text is too small on a phone, and in the gallery. A tap shows the figure at a size that can be read.
addEventListener("DOMContentLoaded", () => {
  const view = document.createElement("dialog");
  view.className = "enlarged";
  view.innerHTML = '<div tabindex="0"><img alt=""></div><button>Close</button><p>Drag to see the rest</p>';
  view.addEventListener("click", () => view.close());
  // Sphinx takes Escape for clearing a search's marks, which keeps the browser from closing a dialog.
  view.addEventListener("keydown", (event) => event.key === "Escape" && view.close());
  const [frame, , hint] = view.children;

  for (const figure of document.querySelectorAll(".bd-article img")) {
    let link = figure.closest("a");
    if (!link) {
      link = Object.assign(document.createElement("a"), { href: figure.src });
      figure.replaceWith(link);
      link.append(figure);
    }
    if (link.href !== figure.src) continue; // it leads somewhere else
    link.classList.add("enlarge");
    link.addEventListener("click", async (event) => {
      if (event.ctrlKey || event.metaKey || event.shiftKey) return; // the reader wants a new tab
      event.preventDefault();
      await Object.assign(frame.firstChild, { src: figure.src, alt: figure.alt }).decode();
      document.body.append(view);
      view.showModal();
      hint.hidden = frame.scrollWidth <= frame.clientWidth;
    });
  }
});
