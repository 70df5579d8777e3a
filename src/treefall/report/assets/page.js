// Sorting, filtering and unfolding. The page is whole without this, and no text of the model is in it.
"use strict";

const FEWEST_ROWS_TO_FILTER = 8;
const byText = new Intl.Collator(undefined, { numeric: true }).compare;

function element(tag, properties) {
  return Object.assign(document.createElement(tag), properties);
}

function sortBy(table, heading) {
  const numeric = heading.classList.contains("number");
  const before = heading.getAttribute("aria-sort");
  const falling = before ? before === "ascending" : numeric;
  for (const other of table.tHead.rows[0].cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", falling ? "descending" : "ascending");
  const keyed = [...table.tBodies[0].rows].map((row) => {
    const cell = row.cells[heading.cellIndex];
    return { row, key: numeric ? parseFloat(cell.dataset.key) : cell.textContent };
  });
  keyed.sort((a, b) => {
    // A missing number is not a small one: it goes last in either direction.
    if (numeric && (isNaN(a.key) || isNaN(b.key))) return isNaN(a.key) - isNaN(b.key);
    const order = numeric ? (a.key > b.key) - (a.key < b.key) : byText(a.key, b.key);
    return falling ? -order : order;
  });
  table.tBodies[0].append(...keyed.map((entry) => entry.row));
}

function addFilter(table) {
  const rows = [...table.tBodies[0].rows];
  const input = element("input", { type: "search", placeholder: "Filter", ariaLabel: "Filter the rows" });
  const count = element("span", { ariaLive: "polite" });
  input.addEventListener("input", () => {
    const words = input.value.toLowerCase().split(/\s+/).filter(Boolean);
    for (const row of rows) {
      const text = [...row.cells].map((cell) => cell.textContent).join(" ").toLowerCase();
      row.hidden = !words.every((word) => text.includes(word));
    }
    const shown = rows.filter((row) => !row.hidden).length;
    count.textContent = words.length ? `${shown} of ${rows.length} rows match “${input.value}”` : "";
  });
  const tools = element("div", { className: "tools" });
  tools.append(input, count);
  table.parentElement.before(tools);
}

for (const table of document.querySelectorAll(".grid table")) {
  for (const heading of table.tHead.rows[0].cells) {
    const button = element("button", { textContent: heading.textContent, title: "Sort" });
    button.addEventListener("click", () => sortBy(table, heading));
    heading.replaceChildren(button);
  }
  if (table.tBodies[0].rows.length >= FEWEST_ROWS_TO_FILTER) addFilter(table);
}

for (const tools of document.querySelectorAll(".folding")) {
  for (const [textContent, open] of [["Unfold all", true], ["Fold all", false]]) {
    const button = element("button", { textContent });
    button.addEventListener("click", () => {
      for (const fold of tools.closest("section").querySelectorAll("details")) fold.open = open;
    });
    tools.append(button);
  }
}

// Not every browser unfolds what a link points to, and in a notebook's frame a link would leave the page.
document.addEventListener("click", (event) => {
  const link = event.target.closest("a[href^='#']");
  const target = link && document.getElementById(link.getAttribute("href").slice(1));
  if (!target) return;
  for (let fold = target.closest("details"); fold; fold = fold.parentElement.closest("details")) fold.open = true;
  if (location.protocol === "about:") {
    event.preventDefault();
    target.scrollIntoView();
  }
});
