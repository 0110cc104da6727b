import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import ts from "typescript";

const root = new URL("../../", import.meta.url);

/** The built declarations of every entry point in package.json, with what they export. */
export function readEntryPoints() {
  const entries = Object.values(JSON.parse(readFileSync(new URL("package.json", root), "utf8")).exports)
    .filter((entry) => entry.types)
    .map((entry) => fileURLToPath(new URL(entry.types, root)));
  const program = ts.createProgram(entries, {
    module: ts.ModuleKind.Preserve,
    target: ts.ScriptTarget.ES2022,
    types: [],
  });
  const checker = program.getTypeChecker();
  const isOurs = (file) => file.fileName.includes("/dist/types/");
  const isVisible = ({ name, declarations = [] }) =>
    declarations.some((node) => isOurs(node.getSourceFile())) && !/^(~|#|__#|name$)/.test(name);

  /** Each export and each member of one, as `[name, symbol]`. */
  const symbols = entries
    .flatMap((entry) => checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(entry))))
    .map((symbol) => (symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol))
    .flatMap((symbol) => {
      const members = [checker.getDeclaredTypeOfSymbol(symbol), checker.getTypeOfSymbol(symbol)]
        .flatMap((type) => type.getProperties())
        .filter(isVisible);
      return [[symbol.name, symbol], ...members.map((member) => [`${symbol.name}.${member.name}`, member])];
    });
  return { checker, symbols, files: program.getSourceFiles().filter(isOurs) };
}
