// On the document, so that it runs before Sphinx starts to search.
document.addEventListener("DOMContentLoaded", () => {
  if (typeof Search === "undefined") return;

  // Sphinx's search quotes a page's "main" element, in which this theme also puts its menus. Point it at the article.
  // A figure has no text to quote but its alt text.
  const toText = Search.htmlToText;
  Search.htmlToText = (html, anchor) =>
    toText(html.replace(' role="main"', "").replace("<article ", '<article role="main" '), anchor) ||
    new DOMParser().parseFromString(html, "text/html").querySelector(anchor).alt;

  // The maintainers' pages come after all the others, whose scores are at most 100.
  const forMaintainers = ["docs/development", "docs/book"];
  Scorer.score = ([page, , , , score]) => (forMaintainers.includes(page) ? score - 200 : score);
});
