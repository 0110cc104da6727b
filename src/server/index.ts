export { type SyncHandlerOptions, syncHandler } from "./handler.js";
export { nodeListener } from "./node-listener.js";
export { purgeTombstones, startNewEpoch } from "./operations.js";
export { migrateServer, postgresSchema } from "./schema/migrate.js";
