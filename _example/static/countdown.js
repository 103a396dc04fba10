// Counts down how long the password still counts. The server gives seconds and
// not a time of day, so the browser's clock may be wrong.
const countdown = document.getElementById("countdown");
const freshUntil = Date.now() + countdown.dataset.seconds * 1000;

function tick() {
  const left = Math.ceil((freshUntil - Date.now()) / 1000);
  countdown.textContent = left > 0
    ? `Your password counts for another ${Math.floor(left / 60)}:${String(left % 60).padStart(2, "0")} minutes.`
    : "Your password no longer counts, so you will be asked for it again.";
  if (left > 0) setTimeout(tick, 1000);
}

tick();
