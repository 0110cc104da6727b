import { defineConfig } from "vite";
import { VitePWA } from "vite-plugin-pwa";
import { syncServer } from "./server/sync-server.ts";

export default defineConfig({
  base: "./",
  preview: { host: "127.0.0.1", port: 4817 },
  plugins: [
    syncServer(),
    VitePWA({
      registerType: "autoUpdate",
      // The default leaves out wasm, without which the database cannot open offline.
      workbox: { globPatterns: ["**/*.{html,css,js,wasm}"] },
      manifest: {
        name: "Bookshelf",
        short_name: "Bookshelf",
        description: "A book library in SQLite that works offline",
        theme_color: "#1f6b5c",
        background_color: "#f6f4ef",
        icons: [
          { src: "icon.svg", sizes: "any", type: "image/svg+xml" },
          { src: "icon.png", sizes: "512x512", type: "image/png" },
        ],
      },
    }),
  ],
});
