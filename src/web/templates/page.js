// Keeps an open page fresh, and copies commands. The pages work without it.
document.documentElement.className = "scripted";

/** Changes only what differs, so that the reader's place, focus and typing stay.
 * @param {ChildNode} old @param {ChildNode} fresh @returns {void} */
function patch(old, fresh) {
  if (old.isEqualNode(fresh) || old.nodeName === "FORM" && fresh.nodeName === "FORM") return;
  if (!(old instanceof Element && fresh instanceof Element) || old.nodeName !== fresh.nodeName) {
    return old.replaceWith(fresh);
  }
  for (const name of [...old.getAttributeNames(), ...fresh.getAttributeNames()]) {
    const value = fresh.getAttribute(name);
    if (name === "open") continue;
    if (value === null) old.removeAttribute(name);
    else old.setAttribute(name, value);
  }
  let next = old.firstChild;
  for (const child of Array.from(fresh.childNodes)) {
    // An element with an id keeps its state when others come or go before it.
    const id = child instanceof Element ? child.id : "";
    const twin = id ? [...old.children].find((one) => one.id === id) : next;
    if (!twin || !id && twin instanceof Element && twin.id) {
      old.insertBefore(child, next);
      continue;
    }
    while (next && next !== twin) {
      const gone = next;
      next = next.nextSibling;
      gone.remove();
    }
    next = twin.nextSibling;
    patch(twin, child);
  }
  while (next) {
    const gone = next;
    next = next.nextSibling;
    gone.remove();
  }
}

/** @returns {Promise<void>} */
async function refresh() {
  if (document.hidden) return;
  const old = document.querySelector("main");
  const text = await fetch(location.href, { cache: "no-store", signal: AbortSignal.timeout(9000) })
    .then((reply) => reply.text())
    .catch(() => "");
  const fresh = new DOMParser().parseFromString(text, "text/html").querySelector("main#report");
  document.body.classList.toggle("stale", !fresh);
  if (old && fresh) patch(old, fresh);
}
setInterval(refresh, 10000);
document.addEventListener("visibilitychange", refresh);

document.addEventListener("click", ({ target }) => {
  if (!(target instanceof Element && target.matches(".copy") && target.previousElementSibling)) return;
  // Unlike the clipboard's own interface, this works without TLS.
  getSelection()?.selectAllChildren(target.previousElementSibling);
  if (document.execCommand("copy")) target.textContent = "Copied";
});
