// Show words that a screen reader also speaks whenever they change.

export function render({ model, el }) {
  el.role = "status"
  const show = () => { el.innerHTML = model.object }
  model.on("object", show)
  show()
}
