// Preludes that spoil a worker's write transactions. A transaction is atomic, so these meet every state that a fault can leave.

/** Runs `fault` in place of each write transaction from number `first` on, counted from when `armed` is set. */
const atWrite = (first, armed, fault) => `
  const { transaction } = IDBDatabase.prototype;
  let count = 0;
  globalThis.armed = ${armed};
  IDBDatabase.prototype.transaction = function (store, mode, options) {
    if (globalThis.armed && mode === "readwrite" && ++count >= ${first}) { ${fault} }
    return transaction.call(this, store, mode, options);
  };`;

export const killAtWrite = (first, armed = true) =>
  atWrite(first, armed, 'postMessage("kill me"); close(); throw new Error("killed");');

export const fullAtWrite = (first, armed = true) =>
  atWrite(first, armed, 'throw new DOMException("", "QuotaExceededError");');

/** A private window of Safari. */
export const REFUSING_BLOBS = `
  const { put } = IDBObjectStore.prototype;
  IDBObjectStore.prototype.put = function (value, key) {
    if (value.slots instanceof Blob) throw new DOMException("Blobs are not supported", "DataCloneError");
    return put.call(this, value, key);
  };`;
