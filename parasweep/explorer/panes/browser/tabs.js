// Show one of several panes, with tabs that the arrow keys move along.

export function render({ model, el }) {
  const list = Object.assign(document.createElement("div"), { role: "tablist" })
  list.ariaLabel = model.caption
  const tabs = model.titles.map((title, i) => Object.assign(document.createElement("button"), {
    role: "tab", textContent: title, onclick: () => { model.active = i },
  }))
  const panels = model.get_child("panes").map((pane, i) => {
    const panel = Object.assign(document.createElement("div"), { role: "tabpanel", tabIndex: 0 })
    Object.assign(panel, { id: `panel-${i}`, ariaLabel: `${model.titles[i]} pane` })
    tabs[i].setAttribute("aria-controls", panel.id)
    panel.append(pane)
    return panel
  })
  list.onkeydown = (event) => {
    const to = { ArrowLeft: model.active - 1, ArrowRight: model.active + 1, Home: 0, End: -1 }
    if (!(event.key in to) || event.altKey || event.metaKey) return
    event.preventDefault()
    model.active = (to[event.key] + tabs.length) % tabs.length
    tabs[model.active].focus()
  }
  const show = () => {
    const hadFocus = panels.some((panel) => panel.matches(":focus-within"))
    tabs.forEach((tab, i) => {
      panels[i].hidden = i != model.active
      tab.ariaSelected = String(i == model.active)
      tab.tabIndex = i == model.active ? 0 : -1
    })
    if (hadFocus) panels[model.active].focus()
  }
  model.on("active", show)
  list.append(...tabs)
  el.append(list, ...panels)
  show()
}
