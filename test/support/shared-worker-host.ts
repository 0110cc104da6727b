// The worker of `shared-worker.ts`. It serves a database on each port that it is sent.
import { createProcessor } from "../../dist/worker.js";

addEventListener("message", ({ ports: [port] }) => {
  const receive = createProcessor((replies, transfer) => port.postMessage(replies, transfer));
  port.onmessage = ({ data }) => receive(data);
  port.postMessage([{ type: "started" }]);
});
