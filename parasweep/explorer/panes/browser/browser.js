// Keep the address and the tab's memo in step with the state, and save files once they are made.

const viewInAddress = () => new URLSearchParams(location.search).get("view")
// A notebook that is reloaded gives its frame the first address again, and the same name.
const FRAME = top != window ? window.name : ""
const PLACE = `parasweep ${FRAME}`

function earlierMemo() {
  try {
    const { view, memo } = JSON.parse(sessionStorage.getItem(PLACE))
    return FRAME || view == viewInAddress() ? memo : ""
  } catch {
    return ""  // There is none, or the browser allows no storage.
  }
}

export function render({ model }) {
  const remember = () => {
    try {
      sessionStorage.setItem(PLACE, JSON.stringify({ view: viewInAddress(), memo: model.memo }))
    } catch {}
  }
  // Safari refuses to change an address many times a second, as a zoom would.
  let timer = null, isBehind = false
  const showAddress = () => {
    isBehind = timer != null
    if (isBehind) return
    history.replaceState(null, "", `?${model.query}`)
    remember()
    timer = setTimeout(() => { timer = null; if (isBehind) showAddress() }, 350)
  }
  model.on("query", showAddress)
  model.on("memo", remember)
  model.on("msg:custom", ({ name, content }) => {
    const bytes = Uint8Array.from(atob(content), (letter) => letter.charCodeAt(0))
    const href = URL.createObjectURL(new Blob([bytes]))
    Object.assign(document.createElement("a"), { href, download: name }).click()
    setTimeout(() => URL.revokeObjectURL(href), 60000)
  })
  model.send_msg({ origin: location.origin, frame: FRAME, memo: earlierMemo() })
}
