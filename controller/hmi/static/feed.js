// The page's line to the controller. It asks for one frame after another, and holds no stream open: a browser
// has six connections to a server for all its tabs, and a command must always find one.

const RETRY_MS = 1000;
const GIVE_UP_MS = 6000;

let token = null;
let attempt = new AbortController();

function tabStorage() {
  try {
    return window.sessionStorage;
  } catch {
    return null; // Blocked by the browser's settings: the token then lasts until a reload.
  }
}

export function setToken(value) {
  token = value;
  tabStorage()?.setItem("token", value);
  attempt.abort();
}

/** Move the link's token out of the address bar, where it would be seen and shared. */
export function takeTokenFromLink() {
  token ??= tabStorage()?.getItem("token");
  const given = new URLSearchParams(location.hash.slice(1)).get("token");
  if (!given) return false;
  history.replaceState(null, "", location.pathname);
  if (/^[!-~]+$/.test(given)) setToken(given);
  return true;
}

export const hasToken = () => Boolean(token);

export const request = (route, options = {}) =>
  fetch(route, { ...options, headers: token ? { Authorization: `Bearer ${token}` } : {} });

/** Take frames, beginning afresh whenever the line breaks or falls silent, until `onLost` returns false. */
export async function follow({ onFrame, onLocked, onLost }) {
  let page = null; // The controller's name for this page, by which it knows what the page has had.
  for (;;) {
    if (attempt.signal.aborted) page = null; // The token has changed, or an answer was given up on.
    const current = (attempt = new AbortController());
    const watchdog = setTimeout(() => current.abort(), GIVE_UP_MS);
    const route = page ? `api/next?page=${page}` : "api/next";
    let frame = null;
    page = null;
    try {
      const response = await request(route, { signal: current.signal, cache: "no-store" });
      if (response.status === 401) {
        clearTimeout(watchdog);
        onLocked();
        await new Promise((resolve) => current.signal.addEventListener("abort", resolve));
        continue;
      }
      if (response.ok) {
        frame = await response.json();
        page = response.headers.get("Meritmesh-Page"); // The controller's last frame names none.
      }
    } catch {
      // A broken connection is an ordinary event here, and onLost tells the operator.
    }
    clearTimeout(watchdog);
    // In a task of its own, so that a fault in drawing is neither hidden nor the end of the feed.
    if (frame) await queueMicrotask(() => onFrame(frame));
    if (!page && !current.signal.aborted) {
      if (!onLost()) return;
      await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
    }
  }
}
