import { readdirSync, readFileSync } from "node:fs";
import { expect, test } from "vitest";

const root = new URL("../../", import.meta.url);
const read = (path) => readFileSync(new URL(path, root), "utf8");

const foldersIn = (parent) => readdirSync(new URL(parent, root)).filter((name) => !name.endsWith(".ts"));

/** For each folder in `parent`, the others there whose code or types it imports. */
function importsAmong(parent) {
  const base = new URL(`${parent}/`, root).href;
  const importsOf = (folder) =>
    readdirSync(new URL(folder, base), { recursive: true })
      .filter((file) => file.endsWith(".ts"))
      .flatMap((file) => {
        const url = new URL(`${folder}/${file}`, base);
        return [...read(url).matchAll(/ from "(\.[^"]+)"/g)].map(([, path]) => new URL(path, url).href);
      })
      .filter((url) => url.startsWith(base))
      .map((url) => url.slice(base.length).split("/")[0])
      .filter((other) => other !== folder && !other.endsWith(".js"));
  return Object.fromEntries(foldersIn(parent).map((folder) => [folder, [...new Set(importsOf(folder))]]));
}

test("each folder imports only from those that the architecture page lists above it", () => {
  const order = [...read("docs/architecture.md").matchAll(/^\| `([\w/-]+)\/` +\|/gm)].map(
    ([, folder]) => folder,
  );
  for (const prefix of ["", "worker/"]) {
    const imports = Object.entries(importsAmong(`src/${prefix}`.replace(/\/$/, "")));
    const place = (folder) => order.indexOf(prefix + folder);
    expect(imports.filter(([folder]) => place(folder) < 0)).toEqual([]);
    const upward = imports.flatMap(([folder, others]) =>
      others.filter((other) => place(other) > place(folder)).map((other) => `${folder} imports ${other}`),
    );
    expect(upward).toEqual([]);
    expect(imports.flatMap(([, others]) => others).length).toBeGreaterThan(4);
  }
});
