import { defineConfig } from "vite";

export default defineConfig({
  logLevel: "error",
  build: { rollupOptions: { input: ["index.html", "docs.html"] } },
  // The package's main file exports nothing when Node loads it as a module.
  resolve: { alias: { colorbrewer: "colorbrewer/index.es.js" } },
  server: { proxy: { "/api": "http://127.0.0.1:8000" } },
});
