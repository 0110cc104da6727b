import type { SqlFunctions } from "./sql-function.js";

export const NUMBER_FUNCTIONS: SqlFunctions = {
  sqliter_count_distinct: { takes: "text", run: (list: string): number => new Set(list.split(",")).size },
};
