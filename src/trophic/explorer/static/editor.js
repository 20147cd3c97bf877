// The equations, with line numbers and the line of an error marked.

import { byId, element } from "./dom.js";

const [editor, lines, report] = ["editor", "lines", "editor-error"].map(byId);
let faultyLine = null;

function numberLines() {
  const count = editor.value.split("\n").length;
  while (lines.children.length > count) lines.lastChild.remove();
  while (lines.children.length < count) lines.append(element("div", {}, `${lines.children.length + 1}`));
  lines.querySelector(".fault")?.classList.remove("fault");
  if (faultyLine) lines.children[faultyLine - 1]?.classList.add("fault");
  lines.scrollTop = editor.scrollTop;
}

export function showText(text) {
  if (editor.value === text) return;
  const { scrollTop, scrollLeft, selectionStart, selectionEnd } = editor;
  const sameLines = text.split("\n").length === lines.children.length;
  editor.value = text;
  editor.setSelectionRange(selectionStart, selectionEnd);
  if (scrollTop || scrollLeft) editor.scrollTo(scrollLeft, scrollTop);
  if (!sameLines) numberLines();
}

/** Show why the text is no model or, given nothing, that it is one. */
export function showFault(error) {
  faultyLine = error?.line;
  editor.ariaInvalid = String(Boolean(error));
  report.hidden = !error;
  const [cause, ...rest] = (error?.message ?? "").split("\n");
  // An error with a place has the line's excerpt and a caret under its cause.
  const excerpt = faultyLine ? rest.splice(0, 2).map((line) => line.slice(4)) : [];
  report.replaceChildren(cause, element("code", {}, excerpt.join("\n")), rest.join("\n"));
  numberLines();
}

export function listenToEditor(onEdit) {
  editor.oninput = () => {
    numberLines();
    onEdit(editor.value);
  };
  editor.onscroll = () => (lines.scrollTop = editor.scrollTop);
  byId("widen").onclick = ({ target }) => {
    target.ariaPressed = String(byId("layout").classList.toggle("wide"));
  };
}
