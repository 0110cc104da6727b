import { createElement, StrictMode } from "react";
import { flushSync } from "react-dom";
import { createRoot } from "react-dom/client";
import { onTestFinished } from "vitest";
import { eventually } from "./watched-library";

/** A root that is unmounted with its test. */
export function startRoot({ strict = false } = {}) {
  const container = document.createElement("div");
  const root = createRoot(container, { onCaughtError() {} });
  onTestFinished(() => root.unmount());
  return {
    render: (element) =>
      flushSync(() => root.render(strict ? createElement(StrictMode, null, element) : element)),
    text: () => container.textContent,
    shows: (text) => eventually(() => container.textContent).toBe(text),
  };
}
