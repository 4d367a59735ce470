// Whoever was sent only this page can save its figures and tables.
function save(name, blob) {
  const link = Object.assign(document.createElement("a"), { download: name, href: URL.createObjectURL(blob) });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60000);
}

document.body.classList.add("scripted");
document.addEventListener("click", async ({ target }) => {
  const { figure, file, content } = target.dataset;
  if (figure) {
    const svg = document.querySelector(`#${figure} svg`).cloneNode(true);
    for (const pointer of svg.querySelectorAll(".pointer")) pointer.remove();
    for (const side of ["width", "height"]) svg.setAttribute(side, `${svg.viewBox.baseVal[side]}pt`);
    save(`${figure}.svg`, new Blob([new XMLSerializer().serializeToString(svg)], { type: "image/svg+xml" }));
  } else if (file) {
    const packed = new Blob([Uint8Array.from(atob(content), (letter) => letter.charCodeAt(0))]);
    save(file, await new Response(packed.stream().pipeThrough(new DecompressionStream("gzip"))).blob());
  }
});
