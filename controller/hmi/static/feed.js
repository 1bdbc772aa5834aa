// The page's line to the controller. It uses fetch, because an EventSource cannot send the token in a header.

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

async function readFrames(body, onFrame) {
  const reader = body.pipeThrough(new TextDecoderStream()).getReader();
  let rest = "";
  for (let part = await reader.read(); !part.done; part = await reader.read()) {
    const events = (rest + part.value).split("\n\n");
    rest = events.pop();
    for (const event of events) onFrame(JSON.parse(event.slice("data: ".length)));
  }
}

/** Take frames, reconnecting whenever the stream breaks or falls silent, until `onLost` returns false. */
export async function follow({ onFrame, onLocked, onLost }) {
  for (;;) {
    const current = (attempt = new AbortController());
    const giveUp = () => setTimeout(() => current.abort(), GIVE_UP_MS);
    let watchdog = giveUp();
    try {
      const response = await request("api/stream", { signal: current.signal });
      if (response.status === 401) {
        clearTimeout(watchdog);
        onLocked();
        await new Promise((resolve) => current.signal.addEventListener("abort", resolve));
        continue;
      }
      if (response.ok) {
        await readFrames(response.body, (frame) => {
          clearTimeout(watchdog);
          watchdog = giveUp();
          queueMicrotask(() => onFrame(frame)); // Outside this try, so that a fault in drawing is not hidden.
        });
      }
    } catch {
      // A broken connection is an ordinary event here, and onLost tells the operator.
    }
    clearTimeout(watchdog);
    if (!current.signal.aborted) {
      if (!onLost()) return;
      await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
    }
  }
}
