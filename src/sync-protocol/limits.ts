// The server refuses what is over these limits, so a device stays within them.

/** Bytes of a request's body. */
export const MAX_BODY_BYTES: number = 16 * 2 ** 20;
/** Levels of arrays and objects in a body. The text of a JSON field is a string, and has `MAX_JSON_DEPTH`. */
export const MAX_BODY_DEPTH = 8;
/** Array items and object members in a body. */
export const MAX_BODY_NODES = 1_000_000;
/** Bytes of one change as JSON. A change cannot be split, and this leaves room for the rest of its request. */
export const MAX_CHANGE_BYTES: number = 15 * 2 ** 20;
/** Bytes of a row as PostgreSQL prints it. Edits of one column after another could make a row that no page can hold. */
export const MAX_ROW_BYTES: number = 32 * 2 ** 20;
/** Transactions in one push. */
export const MAX_PUSH_TRANSACTIONS = 500;
/** Changes in one push, over all its transactions. */
export const MAX_PUSH_CHANGES = 10_000;
/** Bytes of JSON in all the parts of one transaction. A larger one is rejected as `"tooLarge"`. */
export const MAX_TRANSACTION_BYTES: number = 256 * 2 ** 20;
/** The size that a device aims at for a push. Many proxies refuse a body of 1 MiB. */
export const USUAL_PUSH_BYTES: number = 2 ** 19;

/** Rows in a page, unless the pull asks for fewer. */
export const PAGE_ROWS = 2000;
/** A page ends with the row that takes its values past this size. */
export const PAGE_BYTES: number = 2 ** 20;
/** Both page sizes double with each window of a round that did not end it, up to this many times. */
export const MAX_PAGE_DOUBLINGS = 6;

/** How long the server holds a `wait`. Many proxies give up after 30 seconds. */
export const WAIT_MS = 20_000;
/** The shared spaces that one user may own, and those that others may share with one user. */
export const MAX_SPACES = 1000;
/** UTF-16 units of a user's id. */
export const MAX_USER_LENGTH = 255;
