import type { VirtualFile } from "../engine/vfs.js";

/** A database file in one array that grows. */
export class MemoryFile implements VirtualFile {
  readonly writable: boolean = true;
  size = 0;
  /** All zeros past `size`. */
  #room: Uint8Array = new Uint8Array();

  toBytes(): Uint8Array {
    return this.#room.slice(0, this.size);
  }

  read(target: Uint8Array, offset: number): void {
    target.fill(0).set(this.#room.subarray(offset, offset + target.length));
  }

  write(source: Uint8Array, offset: number): void {
    const end = offset + source.length;
    if (end > this.#room.length) {
      const room = new Uint8Array(Math.ceil(end * 1.5));
      room.set(this.#room);
      this.#room = room;
    }
    this.#room.set(source, offset);
    this.size = Math.max(this.size, end);
  }

  truncate(size: number): void {
    this.#room.fill(0, size, this.size);
    this.size = Math.min(this.size, size);
  }
}
