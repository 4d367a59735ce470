// What a query finds. Its words must all hold, but where they name different SNVs or genes, any of those will do.
const [LABEL, ID, GENE, REMARK, LINEAGE, SUPPORT, LEFT, WIDTH] = Array(8).keys();
const SPELLINGS = {
  loss: "lost losses lose del dels deleted deletion deletions",
  gain: "gains gained amp amplified amplification amplifications",
  doubling: "wgd doubled doublings",
  driver: "drivers", outlier: "outliers artefact artefacts artifact artifacts", tail: "tails", misfit: "misfits",
  unplaced: "",
};
const KINDS = new Map(Object.entries(SPELLINGS).flatMap(([kind, others]) =>
  [kind, ...others.split(" ")].map((word) => [word, kind])));
const FILLERS = new Set(["of", "and", "or", "in", "on", "genome"]);

function parseQuery(text, lineageNames) {
  const whole = text.trim().toLowerCase();
  const named = Object.keys(lineageNames).filter((id) => whole && lineageNames[id].toLowerCase() === whole);
  const query = { whole, lineages: named.map(Number), kinds: [], names: [] };
  const rest = named.length ? "" : whole
    .replace(/\blineages? (\d+)/g, (_, id) => (query.lineages.push(Number(id)), ""))
    .replace(/(^|\s)\+(?=\w)/g, " gain ").replace(/(^|\s)[-−](?=\w)/g, " loss ")
    .replace(/\b(del|amp)\(?(?=[\dxy]{1,2}[pq]?\b)([\dxy]+[pq]?)\)?/g, "$1 $2").replace(/\bchr(\w+[pq])\b/g, "$1");
  for (const word of rest.split(/[\s,;]+/).filter((word) => word && !FILLERS.has(word))) {
    if (KINDS.has(word)) query.kinds.push(KINDS.get(word));
    else query.names.push(word);
  }
  return query;
}

function isInLineages(query, lineage) {
  return !query.lineages.length || query.lineages.includes(lineage);
}

// Best first: those that the whole query names, then a word of it, then those that merely contain it.
function findSnvs(query, rows, remarks) {
  const kindsOf = remarks.map((remark) => remark.split("; ").map((part) => KINDS.get(part.split(/[ :]/)[0])));
  const ranks = [[], [], [], [], []];
  for (const row of rows) {
    const names = [row[LABEL], row[ID], row[GENE]].map((name) => name.toLowerCase());
    const holds = isInLineages(query, row[LINEAGE]) && query.kinds.every((kind) => kindsOf[row[REMARK]].includes(kind));
    const rank = [
      query.whole && names.includes(query.whole),
      query.names.length > 1 && names.some((name) => name.includes(query.whole)),
      holds && (!query.names.length || query.names.some((word) => names.includes(word))),
      holds && query.names.some((word) => names.some((name) => name.includes(word))),
      query.whole === remarks[row[REMARK]],
    ].findIndex(Boolean);
    if (rank >= 0) ranks[rank].push(row);
  }
  const isPhrase = query.names.length > 1 && ranks[0].length + ranks[1].length;
  return (isPhrase ? ranks.slice(0, 2) : ranks).flat();
}

// An event is found by whole words, so that 8q does not find 18q.
function isEventFound(query, row) {
  const words = row.dataset.words.split(" ");
  return isInLineages(query, Number(row.dataset.lineage))
    && (!query.kinds.length || query.kinds.some((kind) => words.includes(kind)))
    && (!query.names.length || query.names.some((word) => words.includes(word)));
}
