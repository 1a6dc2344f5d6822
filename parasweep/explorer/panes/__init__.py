"""Each pane draws its part of the page from the state and the answers, and asks for changes."""
