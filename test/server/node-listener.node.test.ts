import { once } from "node:events";
import { createServer, request as httpRequest } from "node:http";
import { json } from "node:stream/consumers";
import { nodeListener } from "sqliter-web/server";
import { expect, onTestFinished, test, vi } from "vitest";
import { serve } from "./device";

async function listen(listener) {
  const server = createServer(listener).listen(0, "127.0.0.1");
  await once(server, "listening");
  onTestFinished(() => server.close().closeAllConnections());
  return `http://127.0.0.1:${server.address().port}`;
}

async function echo(request) {
  const { method, url } = request;
  const headers = [
    ["set-cookie", "a=1"],
    ["set-cookie", "b=2"],
  ];
  return Response.json(
    { method, url, token: request.headers.get("x-token"), body: await request.text() },
    { status: 201, headers },
  );
}

test("the handler gets the method, URL, headers and body, and its answer goes back whole", async () => {
  const origin = await listen(nodeListener(echo));
  const body = "é".repeat(500_000);
  const response = await fetch(`${origin}/sync?a=1`, { method: "POST", headers: { "x-token": "t" }, body });
  expect([response.status, response.headers.getSetCookie()]).toEqual([201, ["a=1", "b=2"]]);
  expect(await response.json()).toEqual({ method: "POST", url: `${origin}/sync?a=1`, token: "t", body });
  expect(await (await fetch(origin)).json()).toMatchObject({ method: "GET", body: "" });
});

test("a body that a parser such as express.json() has read still reaches the handler", async () => {
  const origin = await listen(async (request, response) => {
    request.body = await json(request);
    nodeListener(echo)(request, response);
  });
  expect(await (await fetch(origin, { method: "POST", body: '{"a":[1]}' })).json()).toMatchObject({
    body: '{"a":[1]}',
  });
});

test("a client that sends too much, or has no credentials, gets its refusal", async () => {
  const origin = await listen(
    nodeListener(serve({ totalCount: 0, connect() {}, listenerCount: () => 1 }).handler),
  );
  const body = new Uint8Array(2 ** 24 + 1).fill(32);
  const post = async (authorization, init) =>
    (
      await fetch(origin, {
        method: "POST",
        headers: { "content-type": "application/json", ...authorization },
        ...init,
      })
    ).status;
  expect(await post({ authorization: "alice" }, { body })).toBe(413);
  expect(await post({ authorization: "alice" }, { body: new Blob([body]).stream(), duplex: "half" })).toBe(
    413,
  );
  expect(await post({}, { body })).toBe(401);
});

test("a client that goes away aborts the request's signal and its body", async () => {
  let received = null;
  const origin = await listen(
    nodeListener((request) => {
      received = { signal: request.signal, body: request.text().catch(() => "broke off") };
      return received.body.then(() => new Response());
    }),
  );
  const client = httpRequest(origin, { method: "POST" }).on("error", () => {});
  client.write("half");
  await expect.poll(() => received, { timeout: 30_000 }).not.toBeNull();
  client.destroy();
  expect([await received.body, received.signal.aborted]).toEqual(["broke off", true]);
});

test("a handler that throws is a 500, and a malformed host a 400", async () => {
  const logged = vi.spyOn(console, "error").mockImplementation(() => {});
  onTestFinished(() => logged.mockRestore());
  const origin = await listen(nodeListener(() => Promise.reject(new Error("failed"))));
  expect((await fetch(origin)).status).toBe(500);
  const [response] = await once(httpRequest(origin, { headers: { host: "no host" } }).end(), "response");
  expect([response.statusCode, logged.mock.calls.length]).toEqual([400, 1]);
});
