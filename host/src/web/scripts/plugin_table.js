// Sorts, filters and pages the tables of plugins' pages.

/** @typedef {{column: number, direction: 1 | -1, filter: string, page: number}} TableState */

/**
 * By the table's id, so that it outlasts a new rendering.
 * @type {Map<string, TableState>}
 */
const tableStates = new Map();
const naturalOrder = new Intl.Collator(undefined, { numeric: true });

/** @param {Element} table */
function tableState(table) {
  const state = tableStates.get(table.id) ?? { column: -1, direction: 1, filter: "", page: 0 };
  tableStates.set(table.id, state);
  return state;
}

/**
 * Empty cells come last in both directions, and numbers before words.
 * @param {HTMLTableCellElement | undefined} a
 * @param {HTMLTableCellElement | undefined} b
 * @param {number} direction
 */
function compareCells(a, b, direction) {
  if (!a?.textContent || !b?.textContent) return Number(!a?.textContent) - Number(!b?.textContent);
  const [x, y] = [a.dataset.number, b.dataset.number];
  if (x && y) return direction * (Number(x) - Number(y));
  return direction * (Number(!x) - Number(!y) || naturalOrder.compare(a.textContent, b.textContent));
}

/** @param {string} text */
function withoutAccents(text) {
  return text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();
}

/**
 * Makes a table show its state.
 * @param {Element} table
 */
function showTable(table) {
  const [state, body] = [tableState(table), table.querySelector("tbody")];
  const footer = table.querySelector(":scope > footer");
  if (!body || !(footer instanceof HTMLElement)) return;
  const rows = [...body.rows].toSorted(
    (a, b) =>
      compareCells(a.cells[state.column], b.cells[state.column], state.direction) ||
      Number(a.dataset.index) - Number(b.dataset.index),
  );
  const words = withoutAccents(state.filter).split(/\s+/).filter(Boolean);
  /** @param {HTMLTableRowElement} row */
  const passes = (row) => {
    const text = withoutAccents([...row.querySelectorAll("td:not(.ui-row-actions)")].map((it) => it.textContent).join(" "));
    return words.every((word) => text.includes(word));
  };
  const found = words.length ? rows.filter(passes) : rows;
  const size = Number(table.getAttribute("data-page-size")) || Math.max(rows.length, 1);
  const lastPage = Math.max(Math.ceil(found.length / size) - 1, 0);
  state.page = Math.min(Math.max(state.page, 0), lastPage);
  const first = state.page * size;
  const shown = new Set(found.slice(first, first + size));
  for (const row of rows) row.hidden = !shown.has(row);
  arrange(body, rows);

  table.querySelectorAll("th").forEach((heading, column) => {
    heading.ariaSort = column !== state.column ? null : state.direction > 0 ? "ascending" : "descending";
  });
  const filter = table.querySelector(".ui-filter");
  if (filter instanceof HTMLInputElement && filter.value !== state.filter) filter.value = state.filter;
  footer.hidden = lastPage === 0 && words.length === 0;
  const [status, previous, next] = footer.children;
  status.textContent = found.length ? `${first + 1}–${first + shown.size} of ${found.length}` : "No row matches.";
  // A button that is really disabled would drop the focus.
  previous.ariaDisabled = String(state.page === 0);
  next.ariaDisabled = String(state.page === lastPage);
}

document.addEventListener("click", ({ target }) => {
  const button = target instanceof Element ? target.closest(".ui-sort, [data-turn]") : null;
  const table = button?.closest(".ui-table");
  if (!button || !table) return;
  const [state, column] = [tableState(table), button.closest("th")?.cellIndex];
  if (column === undefined) state.page += Number(button.getAttribute("data-turn"));
  else Object.assign(state, { column, direction: column === state.column ? -state.direction : 1, page: 0 });
  showTable(table);
});

document.addEventListener("input", ({ target }) => {
  const table = target instanceof Element && target.matches(".ui-filter") && target.closest(".ui-table");
  if (!table || !(target instanceof HTMLInputElement)) return;
  Object.assign(tableState(table), { filter: target.value, page: 0 });
  showTable(table);
});

each(".ui-table", showTable);
