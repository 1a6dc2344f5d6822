// Let a plot take the focus, and send the server the keys that are pressed on it.

export function render({ model, el }) {
  Object.assign(el, { role: "application", tabIndex: 0, ariaLabel: model.caption })
  el.onkeydown = (event) => {
    const isShortcut = event.ctrlKey || event.altKey || event.metaKey
    if (isShortcut || !model.keys.includes(event.key)) return
    event.preventDefault()
    model.send_msg({ key: event.key, shift: event.shiftKey })
  }
  const help = Object.assign(document.createElement("p"), { id: "help", textContent: model.help })
  el.setAttribute("aria-describedby", help.id)
  // Tab then passes over the plot's own parts, which have no names and serve only the mouse.
  el.append(Object.assign(model.get_child("plot"), { tabIndex: -1 }), help)
}
