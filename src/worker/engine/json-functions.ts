import type { SqlFunctions } from "./sql-function.js";

export const JSON_FUNCTIONS: SqlFunctions = {};
