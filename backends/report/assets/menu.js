// A button that opens a list of choices. The arrow keys only move among them, whereas in a
// `select` they would choose.

class Menu {
  constructor(label) {
    this.toggle = button(label, () => (this.list.hidden ? this.open() : this.close()));
    this.list = Object.assign(tag("div.items"), { tabIndex: -1 });
    this.element = tag("div.menu", this.toggle, this.list);
    this.element.onkeydown = (event) => this.press(event);
    const leave = (to) => to && !this.element.contains(to) && this.close();
    this.element.addEventListener("focusout", (event) => leave(event.relatedTarget));
    addEventListener("pointerdown", (event) => leave(event.target));
  }

  /** Sets what the button lists. `render(item)` gives the button of one choice. */
  offer(items, render) {
    Object.assign(this, { items, render });
    this.close();
    this.toggle.disabled = !items.length;
  }

  open(items = this.items) {
    this.list.replaceChildren();
    paged(this.list, items, 100, this.render);
    this.list.hidden = false;
    this.toggle.setAttribute("aria-expanded", true);
    this.list.firstChild.focus();
  }

  close() {
    const held = this.list.contains(document.activeElement);
    this.list.hidden = true;
    this.toggle.setAttribute("aria-expanded", false);
    if (held) this.toggle.focus();
  }

  press(event) {
    const items = [...this.list.children];
    const at = items.indexOf(document.activeElement);
    const to = { ArrowDown: at + 1, ArrowUp: at - 1, Home: 0, End: -1 }[event.key];
    if (this.list.hidden) {
      if (event.key !== "ArrowDown" && event.key !== "ArrowUp") return;
      this.open();
    } else if (event.key === "Escape") this.close();
    else if (to === undefined) return;
    else items.at(to % items.length).focus();
    event.preventDefault();
    event.stopPropagation();
  }
}
