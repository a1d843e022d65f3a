// Draws what _web_map.py describes. Leaflet takes a string for HTML, so it is given only elements.
function showContent(map, content) {
  const SYMBOLS = { cross: "\u2716\ufe0e", ring: "\u25cb", square: "\u25a0" };
  const layers = new Map();

  function plain(text, style = "") {
    const element = document.createElement("span");
    element.textContent = text;
    element.style.cssText = "white-space: pre;" + style;
    return element;
  }

  function add(kind, symbol, colour, shape, text) {
    if (!layers.has(kind)) layers.set(kind, { symbol, colour, group: L.layerGroup().addTo(map) });
    shape.bindTooltip(() => plain(text || kind), { sticky: true });
    shape.bindPopup(() => plain(text || kind), { maxWidth: 600 });
    shape.on("popupopen", () => shape.closeTooltip());
    shape.addTo(layers.get(kind).group);
  }

  document.title = content.title;
  map.fitBounds(content.bounds, { padding: [40, 40], maxZoom: 17, animate: false });

  // Beneath everything, so that the map can be read where no tiles arrive.
  const faint = { color: "#888", weight: 0.5, opacity: 0.6, interactive: false };
  for (let x = -540; x <= 540; x += 30) L.polyline([[-85, x], [85, x]], faint).addTo(map);
  for (let y = -60; y <= 60; y += 30) L.polyline([[y, -540], [y, 540]], faint).addTo(map);

  for (const [path, isZone, color, kind, text] of content.lines) {
    const shape = (isZone ? L.polygon : L.polyline)(path, { color, weight: 2, fillOpacity: 0.12 });
    add(kind, "\u2501", color, shape, text);
  }
  for (const [spot, radius, fillColor, text] of content.places) {
    const style = { radius, fillColor, fillOpacity: 0.7, color: "#222", weight: 0.4 };
    add(content.placesName, "\u25cf", "#7f7f7f", L.circleMarker(spot, style), text);
  }
  for (const [spot, shape, colour, kind, text] of content.marks) {
    const html = plain(
      SYMBOLS[shape],
      `display: block; text-align: center; font: bold 22px/24px sans-serif; color: ${colour};` +
        "text-shadow: 0 0 2px white, 0 0 2px white, 0 0 2px white",
    );
    const icon = L.divIcon({ html, className: "", iconSize: [24, 24] });
    const zIndexOffset = shape === "ring" ? 0 : 1000;
    add(kind, SYMBOLS[shape], colour, L.marker(spot, { icon, zIndexOffset }), text);
  }

  const entries = {};
  for (const [kind, { symbol, colour, group }] of layers) {
    const entry = plain(" " + kind);
    entry.prepend(plain(symbol, `color: ${colour}`));
    entries[entry.outerHTML] = group;
  }
  L.control.layers({}, entries, { collapsed: false }).addTo(map);
}
