// A token in the address is in a cookie by now, and should not stay on the screen.
history.replaceState(null, "", location.pathname);

// The browser's other tabs keep their connections after a sign-out, so they are told to load again.
const SIGNING_OUT = "tpewatch.signing-out";
const tabs = new BroadcastChannel(SIGNING_OUT);
tabs.onmessage = () => location.reload();
addEventListener("submit", ({ submitter }) => submitter?.name === "sign_out" && (window.name = SIGNING_OUT));
if (window.name === SIGNING_OUT) {
  window.name = "";
  tabs.postMessage(null);
}
