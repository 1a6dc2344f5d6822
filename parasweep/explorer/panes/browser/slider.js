// Step through a parameter's values with the browser's own slider, which has a name and keys.

export function render({ model }) {
  const input = Object.assign(document.createElement("input"), { type: "range", max: model.end })
  Object.assign(input.style, { width: "100%", margin: "0", height: "24px", accentColor: "#555" })
  input.ariaLabel = model.caption
  input.oninput = () => { model.value = input.valueAsNumber }
  const show = () => Object.assign(input, { value: model.value, ariaValueText: model.text })
  model.on("value", show)
  model.on("text", () => { input.ariaValueText = model.text })
  return show()
}
