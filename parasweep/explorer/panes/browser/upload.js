// Send the chosen files to the server, unless they are too large.

const contentOf = (file) => new Promise((resolve, reject) => {
  const reader = new FileReader()
  reader.onload = () => resolve([file.name, reader.result.split(",")[1] || ""])
  reader.onerror = () => reject(reader.error)
  reader.readAsDataURL(file)
})

// All inputs count together, so that a slow file cannot overtake one that was chosen after it.
let latest = 0

export function render({ model, el }) {
  el.innerHTML = `<label><span></span><input type="file" multiple></label><p role="status"></p>`
  const input = el.querySelector("input"), status = el.querySelector("p")
  el.querySelector("span").textContent = input.ariaLabel = model.caption
  input.onchange = async () => {
    const files = [...input.files], size = files.reduce((sum, file) => sum + file.size, 0)
    input.value = ""  // The page names the file that it shows, and a mended one can be chosen again.
    if (!files.length) return
    const turn = ++latest
    let message
    status.textContent = `Sending ${files[0].name}…`
    try {
      if (size > model.limit) throw new Error(`the limit is ${model.limit / 1e6} MB`)
      message = { files: await Promise.all(files.map(contentOf)) }
    } catch (error) {
      message = { error: `${files[0].name} was not read: ${error.message}` }
    }
    if (turn == latest) model.send_msg(message)
    else status.textContent = ""
  }
  model.on("msg:custom", () => { status.textContent = "" })
}
