import { execFileSync } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { AsyncBaseModel, AsyncForeignKey, AsyncManyToMany, AsyncSqliterDB, unique } from "sqliter-web";
import { preview } from "vite";
import { afterAll, beforeAll, expect, onTestFinished, test, vi } from "vitest";
import * as z from "zod";
import { migrations } from "../../demo/src/data/migrations";
import { Author, Book, Tag } from "../../demo/src/data/models";
import { launchProfile } from "../../scripts/browser.mjs";
import { createDatabase } from "../server/postgres";
import { soaking } from "../support/e2e";

const PATIENCE = 30_000;
const scratch = mkdtempSync(join(tmpdir(), "bookshelf-"));
const outDir = join(scratch, "site");
let browser: Awaited<ReturnType<typeof launchProfile>>;
let database: Awaited<ReturnType<typeof createDatabase>>;

beforeAll(async () => {
  // Vitest's own NODE_ENV would give a development build.
  execFileSync(process.execPath, ["node_modules/vite/bin/vite.js", "build", "demo", "--outDir", outDir], {
    env: { ...process.env, NODE_ENV: "production" },
    stdio: "pipe",
  });
  browser = await launchProfile(join(scratch, "profile"));
  browser.setDefaultTimeout(PATIENCE);
  database = await createDatabase();
});

afterAll(async () => {
  await browser?.close();
  await database?.drop();
  rmSync(scratch, { recursive: true, force: true, maxRetries: 5 });
});

const eventually = (read) => expect.poll(read, { timeout: PATIENCE });
const button = (page, name) => page.getByRole("button", { name, exact: true });
const field = (page, name) => page.getByRole("dialog").getByLabel(name, { exact: true });
const listed = (page) => eventually(() => page.locator("main li h2").allTextContents());
const summary = (page) => eventually(() => page.locator("main [aria-live]").textContent());
const row = (page, title) => eventually(() => page.locator("main li", { hasText: title }).textContent());
const scrollToEnd = (page) => page.locator("main ul").evaluate((list) => list.scrollTo(0, list.scrollHeight));
const notice = (page) => eventually(() => page.getByRole("status").textContent());
const search = (page, text) => page.getByRole("searchbox").fill(text);
const restore = (page, file) => page.locator("[type=file]").setInputFiles(file);

const messageAt = (page, name) =>
  eventually(() =>
    field(page, name).evaluate(
      (input) => document.getElementById(input.getAttribute("aria-describedby"))?.textContent,
    ),
  );

async function submit(page, values) {
  for (const [name, value] of Object.entries(values)) await field(page, name).fill(value);
  await button(page, "Save").click();
}

async function save(page, opener, values) {
  await button(page, opener).click();
  await submit(page, values);
  await page.getByRole("dialog").waitFor({ state: "detached" });
}

/** A backup of a library in which one author has written these books. */
async function backupOf(titles) {
  const db = await AsyncSqliterDB.create({ memory: true, models: [Author, Tag, Book], migrations });
  onTestFinished(() => db.close());
  const author = new Author({ name: "Anonymous" });
  await db.bulkInsert(titles.map((title) => new Book({ title, author })));
  return { name: "long.sqlite", mimeType: "application/vnd.sqlite3", buffer: Buffer.from(await db.export()) };
}

/** Each test has a port, and so an origin and a database, of its own. An uncaught error fails it. */
async function openDemo(environment = { DATABASE_URL: database.url }) {
  for (const [name, value] of Object.entries(environment)) vi.stubEnv(name, value);
  const server = await preview({ root: "demo", build: { outDir }, preview: { port: 0 } });
  const errors = [];
  onTestFinished(async () => {
    await Promise.all(
      browser
        .pages()
        .slice(1)
        .map((page) => page.close()),
    );
    await browser.setOffline(false);
    await server.close();
    vi.unstubAllEnvs();
    expect(errors).toEqual([]);
  });
  const url = server.resolvedUrls.local[0];
  // The sync server answers once its database has started. A bare name signs nobody in.
  const headers = { authorization: "Bearer ann", "content-type": "application/json" };
  expect((await fetch(`${url}sync`, { method: "POST", headers, body: "{}" })).status).toBe(401);
  async function openTab() {
    const page = await browser.newPage();
    page.on("pageerror", (error) => errors.push(error));
    page.on("dialog", (dialog) => dialog.accept());
    await page.goto(url);
    await summary(page).toContain("14 books");
    return page;
  }
  async function goOffline() {
    await server.close();
    await browser.setOffline(true);
  }
  return { page: await openTab(), openTab, goOffline };
}

test("a book reaches a second tab, and is edited, found, backed up and restored offline", async () => {
  const { page, openTab, goOffline } = await openDemo();
  const second = await openTab();
  await save(page, "Add book", { Author: "Jules Verne", Title: "Around the Moon", Year: "1870" });
  await listed(second).toContain("Around the Moon");

  await page.waitForFunction(() => navigator.serviceWorker.controller);
  await second.close();
  await goOffline();
  // Only the service worker's own cache may serve the reload.
  await (await browser.newCDPSession(page)).send("Network.clearBrowserCache");
  await page.reload();
  await save(page, "Edit Around the Moon", { Title: "De la Terre à la Lune" });
  await summary(page).toContain("15 books");
  await search(page, "terre a la lu");
  await listed(page).toEqual(["De la Terre à la Lune"]);

  const [download] = await Promise.all([page.waitForEvent("download"), button(page, "Back up").click()]);
  const backup = await download.path();
  expect(readFileSync(backup, "latin1")).toMatch(/^SQLite format 3/);
  await button(page, "Delete De la Terre à la Lune").click();
  await listed(page).toEqual([]);
  await restore(page, backup);
  await listed(page).toEqual(["De la Terre à la Lune"]);
  await notice(page).toContain("Restored");
});

test("a link adds a device, changes reach it, and one that loses a clash is shown as undone", async () => {
  // As `npm start` does without a PostgreSQL.
  const { page } = await openDemo({ DATABASE_URL: "", SYNC_FOLDER: join(scratch, "pglite") });
  const syncPanel = (tab) => eventually(() => tab.getByRole("region", { name: "Sync" }).textContent());
  await button(page, "Add a device").click();
  const link = await page.getByLabel("Open this link").inputValue();
  const phone = await browser.browser().newContext();
  onTestFinished(() => phone.close());
  const other = await phone.newPage();
  await other.goto(link);
  await summary(other).toContain("14 books");
  expect(other.url()).not.toContain("#");
  await save(other, "Edit Emma", { Title: "Emma Woodhouse" });
  await listed(page).toContain("Emma Woodhouse");

  await phone.setOffline(true);
  for (const tab of [other, page]) {
    await button(tab, "Tags").click();
    await save(tab, "Add tag", { Name: "poetry" });
  }
  await syncPanel(other).toContain("Offline · 1 change to send");
  await syncPanel(page).toContain("Up to date");
  await phone.setOffline(false);
  await syncPanel(other).toContain("took that name first: Add tag “poetry”");
  await button(other, "Forget").click();
  await syncPanel(other).toBe("SyncUp to dateAdd a device");
});

test("a backup from when keys were numbers is restored with its order, authors and tags", async () => {
  const name = unique(z.string());
  const [OldAuthor, OldTag] = ["Author", "Tag"].map((model) => AsyncBaseModel.define(model, { name }));
  const OldBook = AsyncBaseModel.define(
    "Book",
    {
      title: z.string(),
      blurb: z.string().default(""),
      year: z.int().nullable(),
      author: AsyncForeignKey(OldAuthor),
      tags: AsyncManyToMany(OldTag),
    },
    { search: ["title", "blurb"] },
  );
  const old = await AsyncSqliterDB.create({ memory: true, models: [OldBook] });
  onTestFinished(() => old.close());
  for (const title of ["Walden", "Ulysses", "Villette"])
    await old.insert(
      new OldBook({
        title,
        author: new OldAuthor({ name: `By ${title}` }),
        tags: [new OldTag({ name: title[0] })],
      }),
    );
  const { page } = await openDemo();
  await restore(page, {
    name: "old.sqlite",
    mimeType: "application/vnd.sqlite3",
    buffer: Buffer.from(await old.export()),
  });
  await listed(page).toEqual(["Villette", "Ulysses", "Walden"]);
  await row(page, "Ulysses").toContain("UBy Ulysses (1 book)");
});

test("markup in a title shows as text", async () => {
  const { page } = await openDemo();
  const title = "<img src=x onerror=window.injected=true>";
  await save(page, "Add book", { Author: "Jane Austen", Title: title });
  await listed(page).toContain(title);
  expect(await page.locator("img[src=x]").count()).toBe(0);
  expect(await page.evaluate(() => window.injected)).toBeUndefined();
});

test("every refused value gets its message at its field", async () => {
  const { page } = await openDemo();
  await button(page, "Add book").click();
  await submit(page, { Author: " ", Year: "soon" });
  await messageAt(page, "Author").toBe("Enter a name.");
  await messageAt(page, "Title").toBe("Enter a title.");
  await messageAt(page, "Year").toBe("Enter a year from 1 to 2100.");
  await eventually(() => page.locator(":focus").getAttribute("name")).toBe("author");
  await submit(page, { Author: "Jane Austen" });
  await messageAt(page, "Author").toBeUndefined();
  await button(page, "Cancel").click();

  await button(page, "Tags").click();
  await button(page, "Edit gothic").click();
  await submit(page, { Name: "romance" });
  await messageAt(page, "Name").toBe("That name is taken.");
});

test("a file that is no backup is refused, and a longer library loads as it scrolls and stays whole", async () => {
  const { page } = await openDemo();
  await restore(page, { name: "notes.txt", mimeType: "text/plain", buffer: Buffer.from("Buy milk") });
  await notice(page).toMatch(/not a SQLite/);
  await page.reload();
  await summary(page).toContain("14 books");

  const titles = Array.from({ length: 70 }, (_, at) => `Volume ${70 - at}`);
  await restore(page, await backupOf(titles.toReversed()));
  await listed(page).toEqual(titles.slice(0, 30));
  await scrollToEnd(page);
  await listed(page).toEqual(titles.slice(0, 60));
  await scrollToEnd(page);
  await listed(page).toEqual(titles);
  // Each later page now starts one row further on.
  await button(page, "Delete Volume 69").click();
  await listed(page).toEqual(titles.toSpliced(1, 1));
  await row(page, "Volume 70").toContain("(69 books)");
  await search(page, "volume");
  await listed(page).toEqual(titles.toSpliced(1, 1).slice(0, 30));
});

test("chips, counts, the tag filter and the chart follow changes to authors and tags", async () => {
  const { page } = await openDemo();
  await row(page, "Frankenstein").toContain("gothicscience fictionMary Shelley (1 book)");
  await row(page, "Emma").toContain("romanceJane Austen (2 books)");

  await button(page, "Tags").click();
  await save(page, "Add tag", { Name: "favourite" });
  await save(page, "Edit gothic", { Name: "horror" });
  await button(page, "Authors").click();
  await button(page, "Delete Mary Shelley").click();
  await page.getByRole("img", { name: "1810s: 2 books" }).waitFor();

  await button(page, "Books").click();
  await button(page, "horror 2").click();
  await listed(page).toEqual(["Wuthering Heights", "Dracula"]);
  await button(page, "Edit Dracula").click();
  await field(page, "horror").uncheck();
  await field(page, "favourite").check();
  await submit(page, {});
  await listed(page).toEqual(["Wuthering Heights"]);
  await button(page, "favourite 1").click();
  await listed(page).toEqual(["Dracula"]);
});

test("a book is added from the keyboard, and the panel shows its SQL and time", async () => {
  const { page } = await openDemo();
  await page.getByRole("searchbox").press("Tab");
  await page.keyboard.press("Enter");
  await page.getByRole("dialog").waitFor();
  await page.keyboard.type("Jane Austen");
  await page.keyboard.press("Tab");
  await page.keyboard.type("Persuasion\n");
  await listed(page).toContain("Persuasion");
  await eventually(() => page.locator(":focus").textContent()).toBe("Add book");
  await eventually(() => page.locator("details", { hasText: "Add book" }).allTextContents()).toEqual([
    expect.stringMatching(/^Add book [\d.]+ m?s.*INSERT INTO "books"/s),
  ]);
});

test("at a phone's width no view scrolls sideways, and the colours follow the dark setting", async () => {
  const { page } = await openDemo();
  await page.setViewportSize({ width: 340, height: 700 });
  await save(page, "Add book", { Author: "Jane Austen", Title: "Unbroken".repeat(12) });
  for (const view of ["Authors", "Tags", "Books"]) {
    await button(page, view).click();
    await page.locator("main li").first().waitFor();
    expect(await page.evaluate(() => document.documentElement.scrollWidth), view).toBeLessThanOrEqual(340);
  }
  const brightness = async (colorScheme) => {
    await page.emulateMedia({ colorScheme });
    const colour = await page.evaluate(() => getComputedStyle(document.body).color);
    return Number(colour.match(/\d+/)[0]);
  };
  expect(await brightness("light")).toBeLessThan(80);
  expect(await brightness("dark")).toBeGreaterThan(180);
});

test.runIf(soaking)("the shelf can be searched while 100,000 books are generated", async () => {
  const { page } = await openDemo();
  await button(page, "Generate 100,000 books").click();
  const progress = page.getByRole("progressbar");
  await eventually(() => progress.evaluate((bar) => bar.value)).toBeGreaterThan(0);
  await search(page, "dracula");
  await listed(page).toEqual(["Dracula"]);
  expect(await progress.count()).toBe(1);
  await search(page, "");
  await progress.waitFor({ state: "detached", timeout: 150_000 });
  await summary(page).toContain("100,014 books");
});
