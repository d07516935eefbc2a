// The operator's pairs, and the actions that led to them. The browser keeps both, and all tabs of a scene share them.
const MOST_ACTIONS = 200;

// A value in the browser's storage. It lives on in memory if the storage is forbidden or full.
class Kept {
  constructor(storageName, key, value, isSound) {
    Object.assign(this, { storageName, key, value, isSound, text: null, isSaved: true });
  }

  read() {
    try {
      const text = window[this.storageName].getItem(this.key);
      if (text !== this.text && this.isSound(JSON.parse(text))) [this.text, this.value] = [text, JSON.parse(text)];
    } catch {
      // The browser forbids storage, or what it holds is damaged.
    }
    return this.value;
  }

  write(value) {
    const text = JSON.stringify((this.value = value));
    try {
      window[this.storageName].setItem(this.key, text);
      [this.text, this.isSaved] = [text, true];
    } catch {
      this.isSaved = false;
    }
  }
}

const isVector = (values, length) => values.length === length && values.every(Number.isFinite);
const arePairs = (list) => list.every(({ pixel, ground }) => isVector(pixel, 2) && isVector(ground, 3));
const areActions = (list) => list.every(({ removed, added }) => arePairs(removed) && arePairs(added));
const spliced = (list, at, removed, added) => [...list.slice(0, at), ...added, ...list.slice(at + removed.length)];

// Every change starts from what the storage holds now, so that no tab overwrites the work of another.
class PairHistory {
  constructor() {
    // Reports of version 0.2 kept a plain list, under the name of the downloads.
    const pairs = new Kept("localStorage", `satpy-navfix pairs ${layers.name}`, [], arePairs).read();
    const key = `satpy-navfix picking ${layers.identity}`;
    const isSound = ({ pairs, done, undone }) => arePairs(pairs) && areActions(done) && areActions(undone);
    this.shared = new Kept("localStorage", key, { pairs, done: [], undone: [] }, isSound);
    // The first click of a pair belongs to its own tab. Once it is undone, `redoAt` is its place among the undone actions.
    this.click = new Kept("sessionStorage", key, {}, ({ pixel }) => !pixel || isVector(pixel, 2));
  }

  get pairs() {
    return this.shared.read().pairs;
  }

  get feature() {
    const { pixel, redoAt } = this.click.read();
    return redoAt === undefined ? pixel : undefined;
  }

  set feature(pixel) {
    this.click.write({ pixel });
  }

  get canUndo() {
    return Boolean(this.feature) || this.shared.read().done.length > 0;
  }

  get canRedo() {
    return this.isClickToRedo || this.shared.read().undone.length > 0;
  }

  get isClickToRedo() {
    return this.shared.read().undone.length <= this.click.read().redoAt;
  }

  // Put the `added` pairs in the place of `count` pairs. The `words` name the action.
  replace(at, count, added, words) {
    const { pairs, done } = this.shared.read();
    const action = { at, removed: pairs.slice(at, at + count), added, words };
    this.shared.write({ pairs: spliced(pairs, at, action.removed, added), done: [...done, action].slice(-MOST_ACTIONS), undone: [] });
    this.feature = undefined;
  }

  // Both this and `redo` return the words of the action.
  undo() {
    const { pairs, done, undone } = this.shared.read();
    if (this.feature) {
      this.click.write({ pixel: this.feature, redoAt: undone.length });
      return "the click in the image";
    }
    const action = done.at(-1);
    this.shared.write({ pairs: spliced(pairs, action.at, action.added, action.removed), done: done.slice(0, -1), undone: [...undone, action] });
    return action.words;
  }

  redo() {
    if (this.isClickToRedo) {
      this.feature = this.click.read().pixel;
      return "the click in the image";
    }
    const { pairs, done, undone } = this.shared.read();
    const action = undone.at(-1);
    this.shared.write({ pairs: spliced(pairs, action.at, action.removed, action.added), done: [...done, action], undone: undone.slice(0, -1) });
    return action.words;
  }
}

const pairHistory = new PairHistory();
