// What the user has typed, kept in the browser so that neither a reload nor the picker loses it.

const unixLines = (text) => text.replace(/\r\n?/g, "\n");

// A draft belongs to one version of a file, so a file that has changed on disk shows as it is.
function fingerprint(text) {
  let hash = 0;
  for (let i = 0; i < text.length; i++) hash = (Math.imul(hash, 31) + text.charCodeAt(i)) | 0;
  return hash;
}

export class Drafts {
  // Storage may be full or forbidden. What is typed then lasts as long as the page.
  #memory = new Map();
  #originals;

  constructor(served) {
    const opened = this.#get("opened") ?? [];
    const texts = [...Object.entries(served), ...opened.filter(([n]) => !Object.hasOwn(served, n))];
    this.#originals = new Map(texts.map(([name, text]) => [name, unixLines(text)]));
  }

  #get(key) {
    if (this.#memory.has(key)) return this.#memory.get(key);
    try {
      return JSON.parse(localStorage.getItem(`cinchona ${key}`));
    } catch {
      return null;
    }
  }

  #set(key, value) {
    try {
      localStorage.setItem(`cinchona ${key}`, JSON.stringify(value));
      this.#memory.delete(key);
      return true;
    } catch {
      this.#memory.set(key, value);
      return false;
    }
  }

  #key(name) {
    return `draft ${name} ${fingerprint(this.original(name))}`;
  }

  get names() {
    return [...this.#originals.keys()];
  }

  get last() {
    return this.#get("last");
  }

  set last(name) {
    this.#set("last", name);
  }

  original(name) {
    return this.#originals.get(name);
  }

  text(name) {
    return this.#get(this.#key(name)) ?? this.original(name);
  }

  save(name, text) {
    return this.#set(this.#key(name), text);
  }

  // Returns the name that the file goes by, which is numbered if another text has its own.
  add(wanted, content) {
    const text = unixLines(content);
    let name = wanted;
    for (let n = 2; this.#originals.has(name) && this.text(name) !== text; n++) {
      name = wanted.replace(/(\.[^.]*)?$/, `-${n}$1`);
    }
    if (!this.#originals.has(name)) {
      this.#originals.set(name, text);
      this.#set("opened", [...(this.#get("opened") ?? []), [name, text]]);
    }
    return name;
  }

  field(id) {
    return this.#get(`field ${id}`) ?? "";
  }

  setField(id, text) {
    this.#set(`field ${id}`, text);
  }
}
