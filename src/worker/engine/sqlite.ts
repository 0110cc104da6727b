import initSqlJs from "sql.js/dist/sql-wasm-browser.js";
import { LimitExceededError } from "../../errors.js";

type CFunction = (...args: number[]) => number;
type CName =
  | `bind_${"blob" | "double" | "int" | "text"}`
  | `column_${"blob" | "bytes" | "count" | "double" | "name" | "text" | "type"}`
  | `value_${"blob" | "bytes" | "double" | "text" | "type"}`
  | `result_${"blob" | "double" | "error" | "text"}`
  | "open"
  | "close_v2"
  | "prepare_v2"
  | "step"
  | "reset"
  | "finalize"
  | "changes"
  | "errmsg"
  | "extended_errcode"
  | "create_function_v2";

/** The C functions that sql.js exports under their own names. Its JavaScript wrappers lose values. */
export type CApi = Record<`_sqlite3_${CName}` | "_malloc" | "_free", CFunction> & {
  _sqlite3_bind_int64(statement: number, index: number, value: bigint): number;
  _sqlite3_result_int64(context: number, value: bigint): void;
  addFunction(callback: (...args: never[]) => unknown, signature: string): number;
};

/** SQLite's codes for the types of values. */
export const INTEGER = 1;
export const FLOAT = 2;
export const TEXT = 3;
export const BLOB = 4;

const encoder: TextEncoder = new TextEncoder();
const decoder: TextDecoder = new TextDecoder("utf-8", { ignoreBOM: true });

export function decodeText(bytes: Uint8Array): string {
  return decoder.decode(bytes);
}

/** The C API and its heap. */
export class Sqlite {
  readonly c: CApi;
  /** Eight bytes for C functions to write their out-parameters to. */
  readonly out: number;
  /** Why the VFS has answered the running statement with an I/O error. */
  fileFailure: Error | undefined;
  readonly #memory: WebAssembly.Memory;
  #bytes: Uint8Array = new Uint8Array();
  #words: Uint32Array = new Uint32Array();

  constructor(c: CApi, memory: WebAssembly.Memory) {
    this.c = c;
    this.#memory = memory;
    this.out = this.allocate(8);
  }

  /** A view is emptied when the memory grows, so none may be kept across a call into C. */
  get bytes(): Uint8Array {
    if (this.#bytes.length === 0) this.#bytes = new Uint8Array(this.#memory.buffer);
    return this.#bytes;
  }

  get words(): Uint32Array {
    if (this.#words.length === 0) this.#words = new Uint32Array(this.#memory.buffer);
    return this.#words;
  }

  takeFileFailure(): Error | undefined {
    const failure = this.fileFailure;
    this.fileFailure = undefined;
    return failure;
  }

  word(address: number): number {
    return this.words[address >>> 2] as number;
  }

  setWord(address: number, value: number): void {
    this.words[address >>> 2] = value;
  }

  allocate(size: number): number {
    const address = this.c._malloc(size);
    if (!address) throw new LimitExceededError("SQLite is out of memory.");
    return address;
  }

  /** Writes UTF-8 where there is room for three bytes per unit, and returns the number of bytes. */
  writeText(text: string, address: number): number {
    const { bytes } = this;
    const { length } = text;
    let index = 0;
    // The encoder's fixed cost outweighs a loop over a short ASCII text.
    for (; length < 400 && index < length && text.charCodeAt(index) < 128; index++) {
      bytes[address + index] = text.charCodeAt(index);
    }
    if (index === length) return length;
    return encoder.encodeInto(text, bytes.subarray(address, address + length * 3)).written;
  }

  /** Reads `length` bytes, or up to the first NUL. */
  readText(address: number, length: number = this.bytes.indexOf(0, address) - address): string {
    return decodeText(this.bytes.subarray(address, address + length));
  }

  /** Lends `use` a NUL-terminated copy of `text`. */
  withText<T>(text: string, use: (address: number, length: number) => T): T {
    const address = this.allocate(text.length * 3 + 1);
    try {
      const length = this.writeText(text, address);
      this.bytes[address + length] = 0;
      return use(address, length);
    } finally {
      this.c._free(address);
    }
  }
}

/** May run once only: `initSqlJs` remembers its first call. */
export function instantiateSqlite(module: WebAssembly.Module): Promise<Sqlite> {
  return new Promise((resolve, reject) => {
    let memory: WebAssembly.Memory;
    initSqlJs({
      instantiateWasm(imports, done): object {
        // sql.js waits for ever on a failure here, so it is reported past it.
        WebAssembly.instantiate(module, imports)
          .then((instance) => {
            const exported = Object.values(instance.exports);
            memory = exported.find((value) => value instanceof WebAssembly.Memory) as WebAssembly.Memory;
            done(instance);
          })
          .catch(reject);
        return {};
      },
    })
      .then((c) => resolve(new Sqlite(c as CApi, memory)))
      .catch(reject);
  });
}
