// Sorting and the switch between levels. Without this, every level is shown and the tables keep their order.
"use strict";
document.documentElement.classList.add("js");

function makeSortable(table) {
  const headers = [...table.tHead.rows[0].cells];
  headers.forEach((header, column) => {
    const button = Object.assign(document.createElement("button"), { type: "button" });
    button.append(...header.childNodes);
    header.append(button);
    button.addEventListener("click", () => {
      const order = header.getAttribute("aria-sort");
      const rising = order ? order === "descending" : !header.classList.contains("percent");
      headers.forEach((other) => other.removeAttribute("aria-sort"));
      header.setAttribute("aria-sort", rising ? "ascending" : "descending");
      for (const body of table.querySelectorAll("tbody.entries, tbody.unranked")) {
        const value = (row) => row.cells[column].dataset.value;
        body.append(...[...body.rows].sort((a, b) => compare(value(a), value(b), rising)));
      }
    });
  });
}

// Empty cells go last either way. Levels, such as 0.25%, compare as numbers.
function compare(a, b, rising) {
  if (a === undefined || b === undefined) return (a === undefined) - (b === undefined);
  const difference = Number(a.replace(/%$/, "")) - Number(b.replace(/%$/, ""));
  const order = Number.isNaN(difference) ? a.localeCompare(b, "en", { numeric: true }) : difference;
  return rising ? order : -order;
}

function makeSwitch(links) {
  const show = (chosen) => {
    for (const link of links) {
      document.getElementById(link.hash.slice(1)).hidden = link !== chosen;
      link.setAttribute("aria-current", link === chosen);
    }
  };
  const named = () => links.find((link) => link.hash === location.hash);
  for (const link of links) {
    link.addEventListener("click", (event) => {
      event.preventDefault();
      history.replaceState(null, "", link.hash);
      show(link);
    });
  }
  addEventListener("hashchange", () => named() && show(named()));
  show(named() ?? links.at(-1)); // The most eroded level tells solvers apart best.
}

addEventListener("DOMContentLoaded", () => {
  document.querySelectorAll("table").forEach(makeSortable);
  const links = [...document.querySelectorAll(".levels a")];
  if (links.length) makeSwitch(links);
});
