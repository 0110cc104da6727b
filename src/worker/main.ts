// The worker's entry point. Node imports it for `createProcessor` instead.
import type { PageMessage, Reply } from "../protocol/messages.js";
import { Lifeline } from "./lifeline.js";
import { createProcessor } from "./processor.js";

if ("DedicatedWorkerGlobalScope" in globalThis) {
  const lifeline = new Lifeline((name) =>
    postMessage([{ type: "started", lifeline: name }] satisfies Reply[]),
  );
  const receive = createProcessor((replies, transfer) => {
    postMessage(replies, transfer && { transfer });
    lifeline.answered(replies.filter(({ type }) => type === "done" || type === "failed").length);
  });
  addEventListener("message", (event: MessageEvent<PageMessage[]>) => {
    lifeline.asked(event.data.filter((message) => "id" in message).length);
    receive(event.data);
  });
  // Unlike a throw, a rejection never reaches the page, whose calls would then wait for ever.
  addEventListener("unhandledrejection", (event) => reportError(event.reason));
}

export { createProcessor };
