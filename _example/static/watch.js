// Leaves the page when its user is no longer signed in here. watch.go is the other half.
const { user, next } = document.currentScript.dataset;
let stream;

function watch() {
  stream?.close();
  // Over HTTP/1.1 a browser has only six connections to a site, so hidden tabs hold none.
  if (document.hidden) return;

  stream = new EventSource("/events?" + new URLSearchParams({ user }));
  stream.addEventListener("signed-out", () => {
    // Leaving now would drop the answer to a form, and any new token in it.
    if (!formIsOnItsWay()) location.replace("/ended?" + new URLSearchParams({ user, next }));
  });
  stream.addEventListener("error", event => {
    // The browser reconnects by itself, except after an error page such as a proxy's.
    if (event.target.readyState === EventSource.CLOSED) setTimeout(watch, 5000);
  });
}

watch();
document.addEventListener("visibilitychange", watch);
