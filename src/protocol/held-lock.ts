/**
 * Whether anybody holds a Web Lock; `undefined` where that cannot be told. It does not use `navigator.locks.query()`,
 * which makes Chromium evict the site's other pages from the back/forward cache.
 */
export async function isLockHeld(name: string): Promise<boolean | undefined> {
  return navigator.locks
    ?.request(name, { ifAvailable: true }, (lock) => lock === null)
    .catch(() => undefined);
}
