import SwaggerUI from "swagger-ui-dist/swagger-ui-bundle.js";
import "swagger-ui-dist/swagger-ui.css";

/** With a session open in this browser, "Try it out" works without a token. */
async function withCsrfToken(request: { method?: string; headers: Record<string, string> }) {
  if (request.method && request.method !== "GET") {
    const session = await fetch("/api/v1/session");
    if (session.ok) request.headers["X-CSRF-Token"] = ((await session.json()) as { csrf_token: string }).csrf_token;
  }
  return request;
}

SwaggerUI({ url: "/api/openapi.json", dom_id: "#root", validatorUrl: null, requestInterceptor: withCsrfToken });
