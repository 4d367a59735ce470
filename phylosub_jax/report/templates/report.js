// Names reach the page only through textContent, so they stay text.
const table = JSON.parse(document.getElementById("snv-rows").textContent);
const [LABEL, ID, GENE, FLAGS, LINEAGE, SUPPORT, LEFT, WIDTH] = Array(8).keys();
const MOST_POINTERS = 200;
const search = document.getElementById("search");
const status = document.getElementById("marked");
const headings = [...document.querySelectorAll("#snv-table th")];
const events = [...document.querySelectorAll("#event-table tbody tr")];
const inOrder = new Intl.Collator("en", { numeric: true }).compare;
let marked = { name: null, lineages: new Set(), rows: new Set() };

function makeRow(row) {
  const line = document.createElement("tr");
  line.dataset.lineage = row[LINEAGE];
  line.snv = row;
  line.tabIndex = 0;
  for (const column of headings.map((heading) => Number(heading.dataset.column))) {
    const cell = line.insertCell();
    if (column === LINEAGE) {
      const chip = cell.appendChild(document.createElement("span"));
      chip.className = `chip lineage-${row[LINEAGE]}`;
      chip.textContent = row[LINEAGE] || "none";
    } else {
      cell.textContent = column < LINEAGE ? row[column] : row[column].toFixed(2);
      cell.classList.toggle("doubtful", column === SUPPORT && row[SUPPORT] < SETTLED);
    }
  }
  return line;
}

// An event is found by whole words, so that 8q does not find 18q.
function showEvents(query) {
  if (!events.length) return "";
  const asked = query.replace(/^\+/, "gain ").replace(/^[-−]/, "loss ").replace(/\bchr(\w+[pq])\b/, "$1").split(/\s+/);
  for (const row of events) {
    const words = row.dataset.words.split(" ");
    row.hidden = query !== `lineage ${row.dataset.lineage}` && !asked.every((word) => !word || words.includes(word));
  }
  const count = events.filter((row) => !row.hidden).length;
  document.getElementById("events").hidden = !count;
  return `; ${count.toLocaleString("en")} of ${events.length.toLocaleString("en")} events`;
}

function showRows() {
  const query = search.value.trim().toLowerCase();
  const found = table.rows.filter((row) =>
    `${row[LABEL]} ${row[ID]}`.toLowerCase().includes(query)
    || query === `lineage ${row[LINEAGE]}`
    || row[FLAGS].split(", ").includes(query));
  document.querySelector("#snv-table tbody").replaceChildren(...found.slice(0, table.shown).map(makeRow));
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
  table.rows.sort((a, b) => sign * (column < LINEAGE ? inOrder(a[column], b[column]) : a[column] - b[column]));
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

document.body.classList.add("scripted");
document.addEventListener("click", (event) => choose(event.target));
document.addEventListener("keydown", (event) => {
  if (event.key === "Enter") choose(event.target);
  if (event.key === "Escape") mark(null);
});
status.querySelector("button").addEventListener("click", () => mark(null));
search.addEventListener("input", showRows);
for (const heading of headings) heading.addEventListener("click", () => sortBy(heading));
showRows();
