// A link to a part of the same page loads nothing, so the theme would leave its drawer, or the search, over the text.
addEventListener("click", (event) => event.target.closest("dialog a[href]")?.closest("dialog").close());

// The theme leaves the sidebar scrolled as it was on the page before, and a phone's drawer at its top.
addEventListener("load", () => {
  const chapters = document.querySelector(".bd-docs-nav");
  const here = chapters.querySelector("a.current");
  if (!here) {
    for (const chapter of [...chapters.querySelectorAll("details")].slice(0, 2)) chapter.open = true;
    return;
  }
  const reveal = () => {
    const sidebar = here.closest(".bd-sidebar-primary");
    const { top, bottom } = here.getBoundingClientRect();
    if (top < 0 || bottom > innerHeight) sidebar.scrollTop += top - innerHeight / 2;
  };
  reveal();
  new MutationObserver(reveal).observe(document.querySelector("#pst-primary-sidebar-modal"), {
    attributeFilter: ["open"],
  });
});
