// Talks to the console: commands by HTTP, and the fleet's state by WebSocket.

const RETRY_MS = 1000;
// The console sends ten frames a second. A link that is cut does not close, but falls silent.
const SILENT_MS = 3000;
const REPLY_MS = 15000;

export function setToken(token) {
  sessionStorage.setItem("token", token);
}

/** Takes the token out of the address, so that it is neither shown nor bookmarked. */
export function takeTokenFromAddress() {
  const token = new URLSearchParams(location.hash.slice(1) || location.search).get("token");
  if (token) {
    setToken(token);
    history.replaceState(null, "", location.pathname);
  }
}

/** `refusal` is the reply's body: `error_code`, `error_msg` and what is at fault. */
export class ApiError extends Error {
  constructor(status, refusal) {
    super(refusal.error_msg);
    Object.assign(this, { status, refusal });
  }
}

export async function fetchReply(method, path, body) {
  const token = sessionStorage.getItem("token");
  const headers = token ? { Authorization: `Bearer ${encodeURIComponent(token)}` } : {};
  if (body) headers["Content-Type"] = "application/json";
  let reply;
  try {
    const signal = AbortSignal.timeout(REPLY_MS);
    reply = await fetch(`api/${path}`, { method, headers, signal, body: JSON.stringify(body) });
  } catch {
    throw new ApiError(0, { error_msg: "the console did not answer" });
  }
  if (reply.ok) return reply;
  const unexplained = { error_msg: `the console answered ${reply.status}` };
  throw new ApiError(reply.status, await reply.json().catch(() => unexplained));
}

export async function call(method, path, body) {
  return (await fetchReply(method, path, body)).json();
}

/** Keeps a connection for ever. `onFrame(frame, isFirst)`; `onLost(error)` at each failure. */
export async function stayConnected(onFrame, onLost) {
  for (;;) {
    try {
      // A browser does not say why a WebSocket was refused, but a plain request does.
      await call("GET", "setup");
      await listen(onFrame);
      await onLost(null);
    } catch (error) {
      await onLost(error);
    }
    await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
  }
}

function listen(onFrame) {
  const url = new URL("api/live", location.href);
  url.protocol = url.protocol.replace("http", "ws");
  const token = sessionStorage.getItem("token");
  if (token) url.searchParams.set("token", token);
  return new Promise((resolve) => {
    const socket = new WebSocket(url);
    const end = () => {
      socket.onmessage = socket.onclose = null;
      clearTimeout(silence);
      socket.close();
      resolve();
    };
    let silence = setTimeout(end, REPLY_MS);
    let isFirst = true;
    socket.onclose = end;
    socket.onmessage = ({ data }) => {
      clearTimeout(silence);
      silence = setTimeout(end, SILENT_MS);
      onFrame(JSON.parse(data), isFirst);
      isFirst = false;
    };
  });
}
