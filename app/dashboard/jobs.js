// Starts a fit, and shows its progress until it ends.

import { ApiError, get, send } from "./api.js";
import { button, el, failure, fill } from "./dom.js";

const POLL_MS = 400;
const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

/**
 * POSTs `options` (as for `send`) to `path`, and reports in `node`. Resolves to the finished job,
 * or to null if it failed, was cancelled, or `node` has left the page. `onerror` hears of a failure.
 */
export async function runJob(node, path, options, onerror) {
  const status = el("span", { role: "status" }, "Sending…");
  const bar = el("progress", { max: 1, "aria-label": "Progress of the fit" });
  const trouble = el("div");
  const stop = button("Cancel", cancel, { disabled: true });
  let job;

  async function cancel() {
    stop.disabled = true;
    try {
      await send(`jobs/${job.id}`, { method: "DELETE" });
    } catch (error) {
      fill(trouble, failure(error));
      stop.disabled = false;
    }
  }

  async function poll() {
    try {
      job = await get(`jobs/${job.id}`);
    } catch (error) {
      if (![0, 429, 502, 503, 504].includes(error.status)) throw error;
      status.textContent = "The service is not answering. Still trying…"; // a job outlives a restart
      await pause(2000);
    }
  }

  fill(node, el("div", { class: "job" }, status, bar, stop), trouble);
  try {
    const headers = { ...options.headers, Prefer: "respond-async" };
    job = await (await send(path, { ...options, method: "POST", headers })).json();
    stop.disabled = false;
    stop.focus();
    while (["queued", "running"].includes(job.status) && node.isConnected) {
      status.textContent = job.status === "queued" ? "Waiting for its turn…" : "Calibrating…";
      bar.value = job.progress;
      await pause(POLL_MS);
      await poll();
    }
    if (job.status === "failed" && !job.cancelled)
      throw new ApiError(job.error.detail, 422, job.error);
  } catch (error) {
    fill(node, failure(error));
    onerror?.(error);
    return null;
  }
  fill(
    node,
    job.cancelled &&
      el("p", { class: "notice", role: "status" }, "Cancelled. No version was made."),
  );
  return job.status === "done" && node.isConnected ? job : null;
}
