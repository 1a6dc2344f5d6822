// Lay out the page, and cover it as soon as the server falls silent.

const MOST_SILENT_SECONDS = 4

const HTML = `
  <main>
    <h1>parasweep explorer</h1>
    <div class="lost" role="alert"></div>
    <div class="columns">
      <div class="left"></div>
      <section class="middle" aria-label="Map"></section>
      <div class="right"></div>
    </div>
  </main>`

const ADVICE = `
  <p><b>The server does not answer, so this page is out of date and does nothing.</b></p>
  <p>If <code>parasweep explore</code> has stopped, start it again. If you reach it through a
  tunnel, open that again. Then reload this page, which keeps the view.</p>
  <button>Reload</button>`

function focused(root = document) {
  const inner = root.activeElement?.shadowRoot
  return (inner && focused(inner)) || root.activeElement
}

export function render({ model, el, view }) {
  el.innerHTML = HTML
  el.querySelector(".left").append(model.get_child("left"), model.get_child("notes"))
  el.querySelector(".middle").append(model.get_child("middle"))
  el.querySelector(".right").append(model.get_child("right"))
  const columns = el.querySelector(".columns"), lost = el.querySelector(".lost")
  columns.append(model.get_child("browser"))

  let silence = 0, before = null
  const showLost = (isLost) => {
    if (isLost == columns.inert) return
    if (isLost) before = focused()
    columns.inert = isLost
    lost.innerHTML = isLost ? ADVICE : ""
    if (isLost) lost.querySelector("button").onclick = () => location.reload()
    else before?.focus()
  }
  // Ticks are counted, and not the time, which also passes while the browser itself is busy.
  const watch = setInterval(() => ++silence > MOST_SILENT_SECONDS && showLost(true), 1000)
  model.on("msg:custom", () => { silence = 0; showLost(false) })
  model.on("remove", () => clearInterval(watch))
  view.model.document.on_event("connection_lost", () => showLost(true))
}
