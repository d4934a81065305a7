// Talking to skyvcg. The addresses are relative, so they carry the token in the page's own.

const PATIENCE_MS = 4000;
const NOTICE_MS = 6000;

let notice = { text: "", until: 0 };

/** A function that gives the seconds since now, by two clocks: the steady one may stop while a laptop sleeps. */
export function stopwatch() {
  const [steady, wall] = [performance.now(), Date.now()];
  return () => Math.max(performance.now() - steady, Date.now() - wall) / 1000;
}

async function exchange(address, options) {
  const response = await fetch(address, { ...options, signal: AbortSignal.timeout(PATIENCE_MS) });
  if (!response.ok) throw new Error(await response.text());
  return response.json();
}

/** The state, or null if skyvcg does not answer. */
export const ask = (question) => exchange(`state?${new URLSearchParams(question)}`).catch(() => null);

/** Whether skyvcg took the request. If not, the reason is the notice for a while. */
export async function request(body) {
  const options = { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) };
  const silence = { refused: "skyvcg did not answer, so that may not have been done." };
  const { refused } = await exchange("request", options).catch(() => silence);
  tell(refused ?? "");
  return !refused;
}

export function tell(text) {
  notice = { text, until: performance.now() + NOTICE_MS };
}

export const currentNotice = () => (performance.now() < notice.until ? notice.text : "");
