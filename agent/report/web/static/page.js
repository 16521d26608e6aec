// Draws a view (see view.py): once from the document in a report, else again and again, live.

const POLL_MS = 400;
const TIMEOUT_MS = 10000;
const byId = (id) => document.getElementById(id);
const embedded = JSON.parse(byId("view").textContent);
const structure = new StructureCard(byId("structure"));
const chartCards = new Map();

const unbroken = (text) => text.replaceAll(" %", "\u00a0%");

const noticeRow = ({ level, label, text }) => element("li", level, element("b", "", label), " ", unbroken(text));

const findingCard = ({ topic, level, answer, note }) => element(
  "div", `finding ${level}`,
  element("h3", "", topic), element("strong", "", unbroken(answer)),
  element("p", "note", unbroken(note)),
);

const stepCard = ({ title, text, reached }) => element(
  "li", reached ? "reached" : "", element("b", "", title), element("p", "note", text),
);

const figureCard = ({ label, value, note }) => element(
  "div", "card",
  element("span", "note", label), element("strong", "", value), element("span", "note", note),
);

// On a phone a wide table becomes a list, in which each cell is labelled with its heading.
function tableCard({ title, rows: [head, ...rows], note }) {
  const cell = (text, column) => {
    const node = element("td", "", text);
    node.dataset.label = head[column];
    return node;
  };
  const table = element(
    "table", "", element("tr", "", ...head.map((text) => element("th", "", text))),
    ...rows.map((row) => element("tr", "", ...row.map(cell))),
  );
  return element(
    "div", `card ${head.length > 4 ? "listed" : ""} ${head.length > 5 ? "wide" : ""}`,
    element("h2", "", title), element("div", "scrolls", table), element("p", "note", note),
  );
}

// Leaves alone what has not changed, so that the reader's selection and scrolling last.
function fill(id, items, build) {
  const parent = byId(id);
  items.forEach((item, index) => {
    const key = JSON.stringify(item), old = parent.children[index];
    if (old?.key === key) return;
    const node = Object.assign(build(item), { key });
    const { scrollTop, scrollLeft } = old?.querySelector(".scrolls") ?? {};
    if (old) old.replaceWith(node);
    else parent.append(node);
    node.querySelector(".scrolls")?.scrollTo(scrollLeft ?? 0, scrollTop ?? 0);
  });
  while (parent.children.length > items.length) parent.lastChild.remove();
}

function draw(view) {
  const { level, headline, alarms, warnings, findings } = view.verdict;
  document.title = `${level === "alarm" ? "ALARM · " : ""}${view.site} · structwatch`;
  for (const id of ["site", "origin", "method"]) byId(id).textContent = view[id];
  byId("verdict").className = level;
  if (byId("headline").textContent !== headline) byId("headline").textContent = headline;
  fill("notices", [...alarms, ...warnings], noticeRow);
  fill("findings", findings, findingCard);
  fill("story", view.story, stepCard);
  fill("figures", view.figures, figureCard);
  fill("tables", view.tables, tableCard);
  // With no structure to draw, the page is a sheet of charts and tables.
  byId("plots").className = view.members ? view.drawing?.kind ?? "" : "sheet";
  // All cards first: each one's width depends on those after it.
  for (const chart of view.charts.filter(({ title }) => !chartCards.has(title))) {
    chartCards.set(chart.title, new ChartCard(chart, byId("plots"), !embedded));
  }
  if (view.members) structure.draw(view);
  for (const chart of view.charts) chartCards.get(chart.title).draw(chart);
}

async function poll() {
  const view = await fetch("view.json", { signal: AbortSignal.timeout(TIMEOUT_MS) })
    .then((answer) => answer.json())
    .catch(() => null);
  Object.assign(byId("status"), {
    hidden: false,
    className: view ? "live" : "",
    textContent: view ? "Live" : "Stopped: these are the last results",
  });
  setTimeout(poll, view ? POLL_MS : 10 * POLL_MS);
  if (view) draw(view);
}

// Charts out of sight are not redrawn, so one that scrolls in after the end must catch up.
addEventListener("scrollend", () => embedded || chartCards.forEach((card) => card.draw(card.chart)));

if (embedded) draw(embedded);
else poll();
