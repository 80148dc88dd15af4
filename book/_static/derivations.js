// Give each derivation the roomiest layout of derivations.css that fits the page.
{
  const layouts = ["beside", "between", "wrapped"];
  const fit = (table) => {
    table.style.fontSize = "";
    for (const layout of layouts) {
      table.classList.remove(...layouts);
      table.classList.add(layout);
      if (table.scrollWidth <= table.clientWidth) return;
    }
    // A wide matrix cannot wrap, so it shrinks.
    table.style.fontSize = `${Math.max(0.7, table.clientWidth / table.scrollWidth - 0.03)}em`;
  };
  // A size changes when the mathematics is typeset, a fold opens or the window is resized.
  const observer = new ResizeObserver((changes) => {
    const tables = new Set(changes.map(({ target }) => target.closest("table")));
    requestAnimationFrame(() => tables.forEach(fit));
  });
  document.querySelectorAll("table.derivation, table.derivation td").forEach((part) => {
    observer.observe(part);
  });
}
