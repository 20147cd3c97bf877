// The page's own furniture: the help, and panels that fill the window.

import { byId, element } from "./dom.js";

export function furnishWindow() {
  byId("open-help").onclick = () => byId("help").showModal();
  byId("close-help").onclick = () => byId("help").close();
  for (const card of document.querySelectorAll(".card")) {
    const words = `Enlarge ${card.querySelector("h2").textContent}`;
    const button = element("button", { className: "enlarge", ariaLabel: words, title: "Fill the window", ariaPressed: "false" });
    button.onclick = () => (button.ariaPressed = String(card.classList.toggle("enlarged")));
    card.append(button);
  }
  addEventListener("keydown", ({ key, target }) => {
    if (key === "Escape" && !target.closest("dialog, #view")) document.querySelector(".enlarged .enlarge")?.click();
  });
}
