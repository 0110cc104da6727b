// A simulated device. It speaks the protocol over HTTP, and has no database.
import { randomUUID } from "node:crypto";
import { Agent, request } from "node:http";
import { json } from "node:stream/consumers";

const TYPES = {
  id: "text TEXT",
  title: "text TEXT",
  year: "integer INTEGER",
  created_at: "integer INTEGER",
  updated_at: "integer INTEGER",
  space_id: "text TEXT",
};
const shape = [{ table: "books", columns: Object.keys(TYPES), types: Object.values(TYPES) }];

export class Client {
  #agent = new Agent({ keepAlive: true });
  #device = randomUUID();
  #n = 0;
  #cursor = null;

  constructor(port, user) {
    Object.assign(this, { port, user });
  }

  async #send(type, fields) {
    const { port, user } = this;
    const headers = { "content-type": "application/json", authorization: user };
    const response = await new Promise((resolve, reject) => {
      request({ host: "127.0.0.1", port, method: "POST", headers, agent: this.#agent }, resolve)
        .on("error", reject)
        .end(JSON.stringify({ protocol: 1, type, user, device: this.#device, shape, trimmed: 0, ...fields }));
    });
    const answer = await json(response);
    if (answer.error || answer.rejections?.length > 0)
      throw new Error(`A ${type} failed: ${JSON.stringify(answer)}`);
    return answer;
  }

  push(change) {
    const transactions = [{ n: ++this.#n, id: randomUUID(), changes: [{ table: "books", ...change }] }];
    return this.#send("push", { transactions, trimmed: this.#n - 1 });
  }

  insert(title) {
    return this.push({ op: "insert", values: { id: randomUUID(), title, year: 1900 } });
  }

  /** Pulls a round, and gives the number of its rows. */
  async pull(onRow = () => {}) {
    for (let count = 0; ; ) {
      const { tables, cursor, done } = await this.#send("pull", { cursor: this.#cursor, trimmed: this.#n });
      this.#cursor = cursor;
      const rows = tables[0]?.rows ?? [];
      for (const [id, title] of rows) onRow(id, title);
      count += rows.length;
      if (done) return count;
    }
  }

  async wait() {
    return (await this.#send("wait", { cursor: this.#cursor })).changed;
  }

  close() {
    this.#agent.destroy();
  }
}
