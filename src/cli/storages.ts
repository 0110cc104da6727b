// The storages that the library has no name for. The module declares those that it uses.

export const CUSTOM_STORAGES = {
  asStored: `/** Leaves each value as SQLite holds it. */
const asStored = {
  type: "BLOB",
  encode(value: NonNullable<SqlValue>) {
    if (value instanceof Date || typeof value === "boolean") throw new TypeError("SQLite has no such type.");
    return value;
  },
  decode: (stored: NonNullable<SqlValue>) => stored,
} as const;`,

  booleanLetter: `const booleanLetter = {
  type: "TEXT",
  encode: (value: boolean) => (value ? "t" : "f"),
  decode: (stored: string) => z.enum(["t", "f"]).parse(stored) === "t",
} as const;`,

  booleanWord: `const booleanWord = {
  type: "TEXT",
  encode: (value: boolean) => String(value),
  decode: (stored: string) => z.enum(["true", "false"]).parse(stored) === "true",
} as const;`,

  coreDataDate: `/** Seconds since 1 January 2001, to the millisecond. */
const coreDataDate = {
  type: "REAL",
  scale: 1000,
  encode: (date: Date) => (date.getTime() - Date.UTC(2001, 0, 1)) / 1000,
  decode: (seconds: number) => new Date(Date.UTC(2001, 0, 1) + Math.round(seconds * 1000)),
} as const;`,

  julianDay: `/** As SQLite's julianday() gives it, to the millisecond. */
const julianDay = {
  type: "REAL",
  scale: 86_400_000,
  encode: (date: Date) => (date.getTime() + 210_866_760_000_000) / 86_400_000,
  decode: (days: number) => new Date(Math.round(days * 86_400_000) - 210_866_760_000_000),
} as const;`,
} as const;

export type CustomStorageName = keyof typeof CUSTOM_STORAGES;
