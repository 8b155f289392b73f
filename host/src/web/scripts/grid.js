// The library's grid as one long scroll. Only the rows near the screen are in the page, and only the blocks of tiles
// near those are in memory.

const SPARE_ROWS = 3;
const SPARE_BLOCKS = 3;
/** Dragging the scroll bar passes thousands of blocks, which need not be fetched. */
const SETTLE_MS = 60;
const BLOCK_RETRY_MS = 2000;

class Grid {
  /** @type {Map<number, {tiles: Element[], revision: number}>} */
  #blocks = new Map();
  /** @type {Set<number>} */
  #loading = new Set();
  #revision = 0;
  #timer = 0;
  #columns = 1;
  #rowHeight = 1;

  /** @param {HTMLElement} root */
  constructor(root) {
    this.root = root;
    this.list = root.children[0];
    this.first = Number(root.dataset.first);
    this.blockSize = Number(root.dataset.block);
    this.#blocks.set(0, { tiles: [...this.list.children], revision: 0 });
    addEventListener("scroll", () => this.draw(), { passive: true });
    addEventListener("resize", () => this.draw());
    root.addEventListener("keydown", (event) => this.#move(event));
    this.draw();
  }

  get count() {
    return Number(this.root.dataset.count);
  }

  /**
   * Fetches the tiles again, and shows the old ones meanwhile.
   * @param {string} count
   */
  refresh(count) {
    this.root.dataset.count = count;
    this.#revision += 1;
    this.draw();
  }

  /** @param {number} index */
  reveal(index) {
    const top = this.root.getBoundingClientRect().top + Math.floor(index / this.#columns) * this.#rowHeight;
    scrollBy(0, top - (innerHeight - this.#rowHeight) / 2);
    this.draw();
  }

  draw() {
    if (this.count === 0) return this.list.replaceChildren();
    this.#measure();
    const rows = Math.ceil(this.count / this.#columns);
    const above = -this.root.getBoundingClientRect().top / this.#rowHeight;
    const firstRow = Math.min(rows - 1, Math.max(0, Math.floor(above) - SPARE_ROWS));
    const from = firstRow * this.#columns;
    const to = Math.min(this.count, from + (Math.ceil(innerHeight / this.#rowHeight) + 2 * SPARE_ROWS + 1) * this.#columns);
    Object.assign(this.root.style, { height: `${rows * this.#rowHeight}px`, paddingTop: `${firstRow * this.#rowHeight}px` });
    this.#show(Array.from({ length: to - from }, (_, offset) => this.#tile(from + offset)));
    this.#want(Math.floor(from / this.blockSize), Math.floor((to - 1) / this.blockSize));
  }

  #measure() {
    const style = getComputedStyle(this.list);
    const sample = this.list.firstElementChild ?? this.list.appendChild(waitingTile());
    this.#columns = style.gridTemplateColumns.split(" ").length;
    this.#rowHeight = Math.max(1, sample.getBoundingClientRect().height + parseFloat(style.rowGap));
  }

  /** @param {number} index */
  #tile(index) {
    return this.#blocks.get(Math.floor(index / this.blockSize))?.tiles[index % this.blockSize] ?? waitingTile();
  }

  /**
   * A tile that stays is not touched, and so keeps the focus.
   * @param {Element[]} tiles
   */
  #show(tiles) {
    const wanted = new Set(tiles);
    for (const old of [...this.list.children].filter((it) => !wanted.has(it))) old.remove();
    let next = this.list.firstElementChild;
    for (const tile of tiles) {
      if (tile === next) next = next.nextElementSibling;
      else this.list.insertBefore(tile, next);
    }
    this.root.dispatchEvent(new Event("drawn", { bubbles: true }));
  }

  /**
   * @param {number} first
   * @param {number} last
   */
  #want(first, last) {
    for (const block of this.#blocks.keys()) {
      if (block < first - SPARE_BLOCKS || block > last + SPARE_BLOCKS) this.#blocks.delete(block);
    }
    const lastOfAll = Math.floor((this.count - 1) / this.blockSize);
    const load = () => {
      for (let block = Math.max(0, first - 1); block <= Math.min(last + 1, lastOfAll); block += 1) {
        if (this.#blocks.get(block)?.revision !== this.#revision && !this.#loading.has(block)) void this.#load(block);
      }
    };
    clearTimeout(this.#timer);
    if (this.#blocks.has(first) || this.#blocks.has(last)) load();
    else this.#timer = setTimeout(load, SETTLE_MS);
  }

  /** @param {number} block */
  async #load(block) {
    const [address, revision] = [new URL(this.root.dataset.source ?? "", location.href), this.#revision];
    address.searchParams.set("page", String(this.first / this.blockSize + block + 1));
    this.#loading.add(block);
    try {
      const fresh = await fetchFragment(address.href);
      const old = this.#blocks.get(block)?.tiles ?? [];
      this.#blocks.set(block, { tiles: fresh.map((tile, index) => (old[index]?.isEqualNode(tile) ? old[index] : tile)), revision });
    } catch (error) {
      if (!document.querySelector(".toast")) toast(messageOf(error), "danger");
      await new Promise((resolve) => setTimeout(resolve, BLOCK_RETRY_MS));
    }
    this.#loading.delete(block);
    this.draw();
  }

  /** @param {KeyboardEvent} event */
  #move(event) {
    /** @type {Record<string, number | undefined>} */
    const steps = { ArrowLeft: -1, ArrowRight: 1, ArrowUp: -this.#columns, ArrowDown: this.#columns };
    const [step, tiles] = [steps[event.key], [...this.list.children]];
    if (!step || event.altKey || event.metaKey) return;
    event.preventDefault();
    const link = tiles[tiles.findIndex((it) => it.contains(document.activeElement)) + step]?.querySelector("a");
    link?.focus({ preventScroll: true });
    link?.scrollIntoView({ block: "nearest" });
  }
}

/** It is as high as a real one. */
function waitingTile() {
  const [tile, link, picture, name, summary] = ["li", "a", "span", "strong", "small"].map((it) => document.createElement(it));
  tile.className = "tile waiting";
  picture.className = "picture";
  link.append(picture, name, summary);
  tile.append(link);
  return tile;
}
