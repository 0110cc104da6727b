let lastTime = 0;
let count = 0;

/** A UUID of version 7. It starts with the time and a counter, so sorting by key puts books in the order of their making. */
export function newId() {
  const now = Date.now();
  count = now > lastTime ? 0 : (count + 1) % 0x1000;
  if (count === 0) lastTime = Math.max(now, lastTime + 1);
  const time = lastTime.toString(16).padStart(12, "0");
  return `${time.slice(0, 8)}-${time.slice(8)}-7${count.toString(16).padStart(3, "0")}${crypto.randomUUID().slice(18)}`;
}
