import { onTestFinished, vi } from "vitest";

/** The texts that the console is warned of from now until the test ends. */
export function collectWarnings() {
  const warnings = [];
  const spy = vi.spyOn(console, "warn").mockImplementation((text) => warnings.push(text));
  onTestFinished(() => spy.mockRestore());
  return warnings;
}
