// Elements and numbers. A string only ever becomes a text node, so users' text stays text.
"use strict";

const COUNTED = ["half", "whole", "inter", "shift"];
const KINDS = [...COUNTED, "prepare", "readout", "idle", "wait"];
const KIND_NAMES = {
  half: "half-LPU",
  whole: "whole-LPU",
  inter: "inter-module",
  shift: "shift",
  prepare: "preparation",
  readout: "readout",
  idle: "idle, as asked",
  wait: "waiting",
};
const RELATIVE_ROWS = "In the IR, a routine's rows count from the row of its call.";

/** An element. "div.note" is a `div` of the class `note`. */
function tag(name, ...children) {
  const [kind, ...classes] = name.split(".");
  const element = document.createElement(kind);
  if (classes.length) element.classList.add(...classes);
  element.append(...children.flat().filter(Boolean));
  return element;
}

function button(label, action) {
  return Object.assign(tag("button", label), { onclick: action });
}

/** Gives an element the keyboard, even if the Tab key passes it by. */
function focusOn(element, options) {
  const target = element.matches("details") ? element.firstChild : element;
  if (target.tabIndex < 0) target.tabIndex = -1;
  target.focus(options);
}

/** A button that copies an element's text. Where that is not allowed, it selects the text. */
function copier(element) {
  const copy = button("Copy", async () => {
    try {
      await navigator.clipboard.writeText(element.textContent);
      copy.textContent = "Copied";
    } catch {
      getSelection().selectAllChildren(element);
      copy.textContent = "Press Ctrl+C";
    }
  });
  copy.setAttribute("aria-live", "polite");
  copy.onblur = () => (copy.textContent = "Copy");
  return copy;
}

/** Buttons of which one is pressed. `choose` gets its index, and `press(index)` changes it. */
function choices(labels, choose) {
  const buttons = labels.map((label, index) => button(label, () => group.press(index)));
  const group = tag("div.choices", buttons);
  group.press = (chosen) => {
    buttons.forEach((each, index) => each.setAttribute("aria-pressed", index === chosen));
    choose(chosen);
  };
  return group;
}

/** Appends `render(item)` a page at a time. Returns a function that shows as far as an index. */
function paged(holder, items, size, render) {
  let shown = 0;
  const more = button("", () => {
    const last = more.previousSibling;
    reach(shown);
    focusOn(last.nextSibling);
  });
  more.className = "more";
  function reach(index) {
    more.remove();
    while (shown <= index && shown < items.length) {
      holder.append(...items.slice(shown, (shown += size)).map(render));
    }
    more.textContent = `${count(items.length - shown)} more not shown. Show the next`;
    if (shown < items.length) holder.append(more);
  }
  reach(0);
  return reach;
}

/** An integer, rounded in plain sight once a double can no longer hold it. */
function count(n) {
  return n > Number.MAX_SAFE_INTEGER ? n.toPrecision(4) : Math.round(n).toLocaleString("en-US");
}

function plural(n, noun) {
  return `${count(n)} ${noun}${n === 1 ? "" : "s"}`;
}

function scientific(x) {
  if (x >= 0.1 && x < 999.5) return x.toPrecision(3);
  const [mantissa, exponent] = x.toExponential(2).split("e");
  return tag("span", `${mantissa}×10`, tag("sup", String(+exponent).replace("-", "−")));
}

function key(kind, text = KIND_NAMES[kind]) {
  return tag("span.key", tag(`i.${kind}`), text);
}

function countKeys(counts) {
  return COUNTED.map((kind, k) => counts[k] && key(kind, `${count(counts[k])} ${kind}`));
}

const tooltip = tag("div.tooltip");

/** Shows these lines beside the pointer, or with no event hides them. */
function tip(event, ...lines) {
  if (!event) return tooltip.remove();
  tooltip.replaceChildren(...lines.filter(Boolean).map((line) => tag("div", line)));
  document.body.append(tooltip);
  const { width, height } = tooltip.getBoundingClientRect();
  const below = event.clientY + 18 + height < innerHeight;
  tooltip.style.left = `${Math.max(0, Math.min(event.clientX + 14, innerWidth - width - 20))}px`;
  tooltip.style.top = `${below ? event.clientY + 18 : event.clientY - height - 10}px`;
}
