// One Plotly plot: its look, and what keys and fingers do on it.

const MARGIN = { l: 52, r: 12, t: 8, b: 42 };

// Plotly reads a few HTML tags in its labels.
const plain = (text) => text.replace(/[&<>]/g, (character) => `&#${character.charCodeAt(0)};`);

const line = (x, y, style, rest) => ({ type: "scatter", mode: "lines", x, y, line: style, hoverinfo: "skip", ...rest });

// `onClick` gets the point that was clicked or tapped.
function plot(element, run, traces, { x, y, onClick, ...rest }) {
  const { ink, muted, grid } = run.colours;
  const axis = ({ title, ...others }) => ({
    title: { text: title, standoff: 8 }, gridcolor: grid, zeroline: false, color: muted, ...others,
  });
  const font = { family: getComputedStyle(document.body).fontFamily, size: 12, color: ink };
  const layout = { font, margin: MARGIN, showlegend: false, hovermode: "closest", xaxis: axis(x), yaxis: axis(y), ...rest };
  const picture = { format: "svg", filename: element.id || "distribution" }, isNew = !element.redraw;
  // Plotly writes a zoom into the layout that it was given.
  element.redraw = () => Plotly.react(element, traces, structuredClone(layout), {
    responsive: true,
    displaylogo: false,
    modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]],
    toImageButtonOptions: picture,
  });
  element.redraw();
  element.removeAllListeners("plotly_click");
  if (onClick) element.on("plotly_click", ({ points }) => onClick(points[0]));
  if (!isNew) return;
  Object.assign(element, { tabIndex: 0, role: "group" });
  element.ariaLabel ??= `Plot: ${element.previousElementSibling.textContent}`;
  // Plotly would take a swipe for a zoom. Without it the page scrolls, and a tap arrives as a click.
  element.addEventListener("touchstart", (event) => event.stopPropagation(), { capture: true, passive: true });
  // The keys do the work of its buttons, which would make hundreds of stops for Tab.
  const skipButtons = () => element.querySelectorAll(".modebar button").forEach((button) => (button.tabIndex = -1));
  skipButtons();
  element.on("plotly_afterplot", skipButtons);
  element.addEventListener("keydown", (event) => {
    const arrow = ARROWS[event.key], factor = ZOOM_KEYS[event.key];
    if (!isPlainKey(event)) return;
    if (event.key === "0") element.redraw();
    if (event.key === "s") Plotly.downloadImage(element, { ...picture, width: element.clientWidth, height: element.clientHeight });
    if (!(arrow || factor)) return;
    event.preventDefault();
    const ranges = ["xaxis", "yaxis"].flatMap((name, k) => {
      const { range: [low, high], fixedrange } = element.layout[name];
      const middle = (low + high) / 2 + ((arrow?.[k] ?? 0) * (high - low)) / 5, half = (high - low) / 2 / (factor ?? 1);
      return fixedrange ? [] : [[`${name}.range`, [middle - half, middle + half]]];
    });
    Plotly.relayout(element, Object.fromEntries(ranges));
  });
}
