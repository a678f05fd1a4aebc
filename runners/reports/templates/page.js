const PAGE = 100; // laying out thousands of rows would make every keystroke slow
const [table, filter, more, shown] = ["items", "filter", "more", "shown"].map((id) =>
  document.getElementById(id),
);
const rows = Array.from(table.tBodies[0].rows, (row) => ({
  row,
  words: Array.from(row.querySelectorAll("td:not([data-v])"), (cell) => cell.textContent)
    .join(" ")
    .toLowerCase(),
}));

function draw(limit = PAGE) {
  const wanted = filter.value.trim().toLowerCase();
  const matches = rows.filter(({ words }) => words.includes(wanted));
  const visible = matches.slice(0, limit).map(({ row }) => row);
  table.tBodies[0].replaceChildren(...visible);
  shown.textContent = `Showing ${visible.length} of ${matches.length}`;
  more.hidden = visible.length === matches.length;
}

function sortBy(heading) {
  const descending = heading.ariaSort === "ascending";
  for (const other of table.tHead.rows[0].cells) other.ariaSort = null;
  heading.ariaSort = descending ? "descending" : "ascending";
  const text = new Intl.Collator(undefined, { numeric: true });
  rows.sort((first, second) => {
    const [a, b] = [first, second].map(({ row }) => row.cells[heading.cellIndex]);
    if (a.dataset.v === "" || b.dataset.v === "") return (a.dataset.v === "") - (b.dataset.v === "");
    const order = "v" in a.dataset ? a.dataset.v - b.dataset.v : text.compare(a.textContent, b.textContent);
    return descending ? -order : order;
  });
  draw();
}

for (const heading of table.tHead.rows[0].cells) heading.onclick = () => sortBy(heading);
filter.oninput = () => draw();
more.onclick = () => draw(Infinity);
window.onbeforeprint = () => document.querySelectorAll("details").forEach((part) => (part.open = true));
draw();
