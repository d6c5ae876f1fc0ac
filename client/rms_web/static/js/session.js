// What the browser keeps: the key, for this tab or for good, and the job being edited.

const KEY = "rms.key";
const DRAFT = "rms.draft";
const DOCUMENT = "rms.document";

/** A browser may forbid storage. Then things are kept until the page is left. */
function storage(name) {
  try {
    window[name].getItem(KEY);
    return window[name];
  } catch {
    const kept = new Map();
    return {
      getItem: (key) => kept.get(key),
      setItem: (key, value) => kept.set(key, value),
      removeItem: (key) => kept.delete(key),
    };
  }
}

const tab = storage("sessionStorage");
const device = storage("localStorage");

export const savedKey = () => tab.getItem(KEY) ?? device.getItem(KEY);

export function saveKey(key, remember) {
  forgetKey();
  (remember ? device : tab).setItem(KEY, key);
}

export function forgetKey() {
  tab.removeItem(KEY);
  device.removeItem(KEY);
}

export const savedDraft = () => tab.getItem(DRAFT);
export const saveDraft = (text) => tab.setItem(DRAFT, text);
export const forgetDraft = () => [DRAFT, DOCUMENT].forEach((key) => tab.removeItem(key));

/** The one that the draft names. If it is too large to keep, it has to be opened again after a reload. */
export function saveDocument(name, text) {
  try {
    tab.setItem(DOCUMENT, JSON.stringify({ name, text }));
  } catch {
    tab.removeItem(DOCUMENT);
  }
}

export function savedDocument(name) {
  const saved = JSON.parse(tab.getItem(DOCUMENT) ?? "null");
  return saved && saved.name === name ? saved.text : null;
}
