// A text area with transparent letters, over a copy that has line numbers, colours and marks.

function element(tag, className, ...children) {
  const made = Object.assign(document.createElement(tag), { className });
  made.append(...children);
  return made;
}

function coloured(text) {
  const comment = text.search(/#(?!\d)/);
  if (comment < 0) return [text];
  return [text.slice(0, comment), element("span", "comment", text.slice(comment))];
}

function drawLine(text, number, problems) {
  const gutter = element("span", "line-number", number);
  if (!problems.length) return element("div", "line", gutter, ...coloured(text));
  // The server counts code points, as `Array.from` does.
  const letters = Array.from(`${text} `, (letter, i) => {
    const at = (p) => i + 1 >= p.column && i + 1 < p.column + Math.max(p.length, 1);
    return i < 2000 && problems.some(at) ? element("mark", "", letter) : letter;
  });
  const rest = letters.splice(2000).join("");
  return element("div", "line faulty", gutter, ...letters, rest);
}

export class Editor {
  #problems = [];

  constructor(area, backdrop, list) {
    Object.assign(this, { area, backdrop, list });
    area.addEventListener("input", () => this.#draw());
    area.addEventListener("scroll", () => this.#follow());
  }

  get text() {
    return this.area.value;
  }

  load(text) {
    this.area.value = text;
    this.area.scrollTo(0, 0);
    this.#draw();
  }

  // As if it were typed, so that it is saved and sent.
  replace(text) {
    this.area.value = text;
    this.area.dispatchEvent(new Event("input"));
  }

  mark(problems) {
    this.#problems = problems;
    this.#draw();
    this.list.replaceChildren(
      ...problems.map((problem) => {
        const message = Object.assign(element("span", ""), { innerHTML: problem.html });
        const item = element("button", "problem", element("b", "", `Line ${problem.line}`), message);
        item.addEventListener("click", () => this.#select(problem));
        return item;
      }),
    );
  }

  #select({ line, column, length }) {
    const lines = this.text.split("\n");
    const before = lines.slice(0, line - 1).reduce((sum, text) => sum + text.length + 1, 0);
    const offset = (count) => before + Array.from(lines[line - 1] ?? "").slice(0, count).join("").length;
    this.area.focus();
    this.area.setSelectionRange(offset(column - 1), offset(column - 1 + length));
    this.area.scrollTop = this.backdrop.children[line - 1]?.offsetTop - this.area.clientHeight / 2;
  }

  #draw() {
    const lines = document.createDocumentFragment();
    this.text.split("\n").forEach((text, i) => {
      lines.append(drawLine(text, i + 1, this.#problems.filter((p) => p.line === i + 1)));
    });
    this.backdrop.replaceChildren(lines);
    this.#follow();
  }

  #follow() {
    this.backdrop.style.transform = `translate(${-this.area.scrollLeft}px, ${-this.area.scrollTop}px)`;
  }
}
