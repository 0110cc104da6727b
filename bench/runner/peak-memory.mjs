import { readFileSync } from "node:fs";

const SAMPLE_MS = 10;

function privateBytes(pid) {
  try {
    return 1024 * Number(/RssAnon:\s+(\d+)/.exec(readFileSync(`/proc/${pid}/status`, "utf8"))[1]);
  } catch {
    // The process has ended, or this is not Linux.
    return 0;
  }
}

/** The most private memory that a page's process takes during `run`: the page, its workers and their garbage. */
export async function peakBytes(page, run) {
  const session = await page.context().browser().newBrowserCDPSession();
  const { processInfo } = await session.send("SystemInfo.getProcessInfo");
  const pids = processInfo.filter(({ type }) => type === "renderer").map(({ id }) => id);
  let peak = 0;
  const timer = setInterval(() => {
    peak = Math.max(peak, ...pids.map(privateBytes));
  }, SAMPLE_MS);
  await run().finally(() => clearInterval(timer));
  return peak;
}
