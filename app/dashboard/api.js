// Calls to the service. Paths are relative, so the page also works behind a prefix.

import { askForKey, currentKey } from "./key.js";

export class ApiError extends Error {
  constructor(message, status = 0, { errors: places = [], cures = [], code = null } = {}) {
    super(message);
    Object.assign(this, { status, places, cures, code });
  }
}

export const referenceOf = ({ name, version }) => `${name}@${version}`;
export const pathOf = (reference, ...rest) =>
  ["calibrations", encodeURIComponent(reference), ...rest].join("/");

export function urlOf(path, query = {}) {
  const url = new URL(path, document.baseURI);
  const given = Object.entries(query).filter(([, value]) => value != null);
  url.search = new URLSearchParams(given.flatMap(([name, value]) => [value].flat().map((each) => [name, each])));
  return url;
}

/** Sends `json`, or a raw `body` such as a file. Asks for a key when the service wants one. */
export async function send(path, options = {}) {
  const { method = "GET", query, json, body } = options;
  const key = currentKey();
  const headers = {
    ...(key && { Authorization: `Bearer ${key}` }),
    ...(json && { "Content-Type": "application/json" }),
    ...options.headers,
  };
  let response;
  try {
    response = await fetch(urlOf(path, query), {
      method,
      headers,
      body: json ? JSON.stringify(json) : body,
    });
  } catch {
    throw new ApiError("The service cannot be reached. Check that it is running.");
  }
  if (response.ok) return response;
  const problem = await response.json().catch(() => ({}));
  const detail = problem.detail ?? `The service answered with status ${response.status}.`;
  if ([401, 403].includes(response.status)) {
    const why = response.status === 403 ? detail : key && "The service does not know that key.";
    if (key !== currentKey() || (await askForKey(why))) return send(path, options);
  }
  const id = response.status === 500 && response.headers.get("X-Request-ID");
  const message = id ? `${detail} (${id})` : detail;
  throw new ApiError(message, response.status, problem);
}

export const get = async (path, query) => (await send(path, { query })).json();
export const post = async (path, json) => (await send(path, { method: "POST", json })).json();
