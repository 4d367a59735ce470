// Names reach the page only through textContent, so they stay text.
const table = JSON.parse(document.getElementById("snv-rows").textContent);
const MOST_POINTERS = 200;
const search = document.getElementById("search");
const status = document.getElementById("marked");
const headings = [...document.querySelectorAll("#snv-table th")];
const events = [...document.querySelectorAll("#event-table tbody tr")];
const inOrder = new Intl.Collator("en", { numeric: true }).compare;
let marked = { name: null, lineages: new Set(), rows: new Set() };

function textOf(row, column) {
  return column === REMARK ? table.remarks[row[column]] : row[column];
}

function makeRow(row) {
  const line = document.createElement("tr");
  line.dataset.lineage = row[LINEAGE];
  line.snv = row;
  for (const column of headings.map((heading) => Number(heading.dataset.column))) {
    const cell = line.insertCell();
    if (column === LINEAGE) {
      const chip = cell.appendChild(document.createElement("span"));
      chip.className = `chip lineage-${row[LINEAGE]}`;
      chip.textContent = row[LINEAGE] || "none";
    } else {
      cell.textContent = column > LINEAGE ? row[column].toFixed(2) : textOf(row, column);
      cell.classList.toggle("doubtful", column === SUPPORT && row[SUPPORT] < SETTLED);
    }
  }
  return line;
}

function showEvents(query) {
  if (!events.length) return "";
  for (const row of events) row.hidden = !isEventFound(query, row);
  const shown = events.filter((row) => !row.hidden);
  document.getElementById("events").hidden = !shown.length;
  enterAt(shown[0]);
  return `; ${shown.length.toLocaleString("en")} of ${events.length.toLocaleString("en")} events`;
}

// A table is one stop for the Tab key, and the arrow keys move within it.
function enterAt(row) {
  for (const other of row?.parentElement.rows ?? []) other.tabIndex = other === row ? 0 : -1;
}

function moveFocus(event) {
  if (!event.target.matches("tbody tr")) return;
  const rows = [...event.target.parentElement.rows].filter((row) => !row.hidden);
  const here = rows.indexOf(event.target);
  const next = rows[{ ArrowDown: here + 1, ArrowUp: here - 1, Home: 0, End: rows.length - 1 }[event.key]];
  if (next) {
    event.preventDefault();
    enterAt(next);
    next.focus();
  }
}

function showRows() {
  const query = parseQuery(search.value, table.names);
  const found = findSnvs(query, table.rows, table.remarks);
  const rows = found.slice(0, table.shown).map(makeRow);
  document.querySelector("#snv-table tbody").replaceChildren(...rows);
  document.getElementById("snv-results").hidden = !found.length;
  enterAt(rows[0]);
  document.getElementById("matches").textContent =
    `${found.length.toLocaleString("en")} of ${table.rows.length.toLocaleString("en")} SNVs`
    + (found.length > table.shown ? `; the first ${table.shown} are shown` : "")
    + showEvents(query);
  showMarks();
}

function sortBy(heading) {
  const column = Number(heading.dataset.column);
  const sign = heading.ariaSort === "ascending" ? -1 : 1;
  for (const other of headings) other.ariaSort = null;
  heading.ariaSort = sign > 0 ? "ascending" : "descending";
  table.rows.sort((a, b) => sign * (column < LINEAGE ? inOrder(textOf(a, column), textOf(b, column)) : a[column] - b[column]));
  showRows();
}

function showMarks() {
  document.body.classList.toggle("marking", marked.name !== null);
  for (const element of document.querySelectorAll("[data-lineage]")) {
    element.classList.toggle("marked", marked.lineages.has(Number(element.dataset.lineage)));
    element.classList.toggle("chosen", marked.rows.has(element.snv));
  }
  const heatMap = document.querySelector("#heat_map svg");
  for (const pointer of heatMap.querySelectorAll(".pointer")) pointer.remove();
  const images = [...heatMap.querySelectorAll("image")].map((image) => image.getBoundingClientRect());
  const frame = heatMap.getBoundingClientRect();
  const scale = heatMap.viewBox.baseVal.height / frame.height;
  for (const row of [...marked.rows].slice(0, MOST_POINTERS)) {
    const pointer = heatMap.appendChild(document.createElementNS(heatMap.namespaceURI, "rect"));
    const style = {
      class: "pointer", x: row[LEFT] - 0.5, y: (images[0].top - frame.top) * scale, width: row[WIDTH] + 1,
      height: images[0].height * scale, fill: "none", stroke: "black", "stroke-width": 1.2,
    };
    for (const [name, value] of Object.entries(style)) pointer.setAttribute(name, value);
  }
  status.hidden = marked.name === null;
  status.firstChild.textContent = marked.name;
}

function mark(name, lineages, rows = []) {
  marked = name === marked.name || name === null
    ? { name: null, lineages: new Set(), rows: new Set() }
    : { name, lineages: new Set(lineages), rows: new Set(rows) };
  showMarks();
}

function choose(target) {
  const element = target.closest("[data-lineage]");
  const nameOf = (lineage) => (lineage ? `lineage ${lineage}` : "SNVs set aside");
  if (element?.snv && !target.closest(".chip")) {
    const gene = element.snv[GENE];
    const rows = gene ? table.rows.filter((row) => row[GENE] === gene) : [element.snv];
    const lineages = [...new Set(rows.map((row) => row[LINEAGE]))];
    mark(`${gene || element.snv[LABEL]}: ${lineages.map(nameOf).join(", ")}`, lineages, rows);
  } else if (element) {
    mark(nameOf(Number(element.dataset.lineage)), [Number(element.dataset.lineage)]);
  }
}

document.addEventListener("click", (event) => choose(event.target));
document.addEventListener("keydown", (event) => {
  if (event.key === "Enter") choose(event.target);
  if (event.key === "Escape") mark(null);
  moveFocus(event);
});
status.querySelector("button").addEventListener("click", () => mark(null));
search.addEventListener("input", showRows);
for (const heading of headings) heading.addEventListener("click", () => sortBy(heading));
showRows();
