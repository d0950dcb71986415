// The socket to the service. It trusts only its own clock: no update in time means stale.

const STALE_MS = 3500;
const RETRY_MS = 1000;
const GIVE_UP_MS = 8000;
const TICK_MS = 250;
const UNKNOWN_BED = 4404;

export class Link {
  #url;
  #onMessage;
  #onLost;
  #socket = null;
  #heardAt = performance.now();
  #triedAt = -Infinity;
  #closed = null; // the service's reason, or "", from a close until the next update
  #lateTicks = 0;

  /** `onLost(seconds, reason)` is called again and again for as long as nothing is heard. */
  constructor(path, onMessage, onLost) {
    this.#url = `${location.protocol.replace("http", "ws")}//${location.host}${path}`;
    this.#onMessage = onMessage;
    this.#onLost = onLost;
    this.#connect();
    setInterval(() => this.#tick(), TICK_MS);
  }

  /** False if the request could not be sent. Nothing is kept for later: a late command is a wrong one. */
  send(request) {
    if (this.#socket?.readyState !== WebSocket.OPEN) return false;
    this.#socket.send(JSON.stringify(request));
    return true;
  }

  #connect() {
    const socket = new WebSocket(this.#url);
    let opened = false;
    this.#socket = socket;
    this.#triedAt = performance.now();
    socket.onopen = () => (opened = true);
    socket.onmessage = ({ data }) => this.#receive(JSON.parse(data));
    socket.onclose = ({ code, reason }) => {
      this.#socket = null;
      this.#closed = reason;
      if (code === UNKNOWN_BED && location.pathname === "/") location.reload();
      if (!opened) reloadIfSignedOut();
      this.#tick();
    };
  }

  #receive(message) {
    if (message.build && message.build !== document.body.dataset.build) return location.reload();
    // If this throws, nothing more is asked for or counted as heard, and the page goes stale.
    this.#onMessage(message);
    if (!message.build) return;
    this.#heardAt = performance.now();
    this.#closed = null;
    this.send({ ask: "next" });
  }

  #tick() {
    const now = performance.now();
    const silentMs = now - this.#heardAt;
    // One tick's grace lets updates through that waited while this page was busy.
    this.#lateTicks = silentMs > STALE_MS ? this.#lateTicks + 1 : 0;
    if (this.#lateTicks > 1 || this.#closed !== null) this.#onLost(silentMs / 1000, this.#closed);
    if (this.#socket && this.#lateTicks > 1 && Math.min(silentMs, now - this.#triedAt) > GIVE_UP_MS) {
      this.#socket.onmessage = this.#socket.onclose = null;
      this.#socket.close();
      this.#socket = null;
    }
    if (!this.#socket && now - this.#triedAt > RETRY_MS) this.#connect();
  }
}

// A socket that fails says nothing of why. The service may be back with another token.
async function reloadIfSignedOut() {
  const answer = await fetch(location.href, { signal: AbortSignal.timeout(RETRY_MS) }).catch(() => null);
  if (answer?.status === 401) location.reload();
}
