// The layer that is shown, with its legend, threshold and shares; the pin; and the table of statistics.

import { editOrNotify, latestOnly, request } from "./connection.js";
import { $, colourKey, counted, element, isPressed, notify, percent, press, say } from "./dom.js";
import { CHANGE_COLOURS, GAINED, LOST, NOTHING, Overlay, serverColour } from "./overlay.js";
import { on, siteOf, state, update } from "./state.js";

const MOST_KEYS = 40;
const SLOW_START_MS = 8000;
let slowStart = 0;

export function startLayers(cityMap) {
  const { city, gl } = cityMap;
  const overlay = new Overlay(cityMap);
  const views = latestOnly();
  const stored = JSON.parse(sessionStorage.getItem("view") ?? "{}");
  const thresholds = stored.thresholds ?? {};
  const [chosen, slider, box] = [$("#layer"), $("#threshold-slider"), $("#threshold")];
  const look = () => city.layers[chosen.value];
  const isPlans = () => look().threshold === null; // the plan's own threshold, which is saved
  const threshold = () => (isPlans() ? state.plan.threshold_dbm : (thresholds[chosen.value] ?? look().threshold));

  function sendView() {
    sessionStorage.setItem("view", JSON.stringify({ layer: chosen.value, thresholds }));
    views.send({ do: "view", layer: chosen.value, threshold: threshold(), change: isPressed($("#change")) });
    showThreshold();
  }

  function showThreshold() {
    const [low, high] = state.map?.layer === chosen.value ? state.map.limits : look().limits;
    Object.assign(slider, { min: Math.min(low, threshold()), max: Math.max(high, threshold()) });
    for (const input of [slider, box]) if (document.activeElement !== input) input.value = threshold();
    $("#threshold-unit").textContent = look().unit || "dBm";
  }

  function setThreshold({ target, type }) {
    const value = target.valueAsNumber;
    box.setAttribute("aria-invalid", !(value >= -300 && value <= 1e5));
    if (box.getAttribute("aria-invalid") === "true") return;
    slider.value = box.value = value;
    if (!isPlans()) {
      thresholds[chosen.value] = value;
      sendView();
    } else if (type === "change") editOrNotify({ do: "threshold", dbm: value });
    else if (state.map) overlay.draw(state.map, value);
  }

  function showMap(frame) {
    overlay.draw(frame, frame.threshold).then(() => update("shown", frame));
    showLegend(city, frame);
    showShares(city, frame);
    showThreshold();
    if (frame.failure) notify(frame.failure);
  }

  function showPin({ pinned }) {
    press($("#pin"), pinned);
    if (!pinned && isPressed($("#change"))) $("#change").click();
    $("#change").disabled = !pinned;
  }

  chosen.append(...Object.entries(city.layers).map(([name, { label }]) => new Option(label, name)));
  if (stored.layer in city.layers) chosen.value = stored.layer;
  chosen.onchange = sendView;
  slider.oninput = slider.onchange = box.onchange = setThreshold;
  $("#pin").onclick = async () => notify((await request({ do: state.plan.pinned ? "unpin" : "pin" })).error);
  $("#change").onclick = ({ target }) => {
    press(target, !isPressed(target));
    sendView();
  };
  gl.on("mousemove", ({ lngLat }) =>
    showReadout(city, state.map && overlay.code(state.map, cityMap.places.xy(lngLat))),
  );
  gl.on("mouseout", () => say($("#readout"), ""));
  on("connected", sendView);
  on("map", showMap);
  on("shown plan", () => {
    const isBehind = state.shown?.revision < state.plan.revision;
    if (state.shown) showProgress(city, isBehind ? { ...state.shown, quality: "stale" } : state.shown);
  });
  on("statistics", showStatistics);
  on("plan", (plan) => {
    showPin(plan);
    if (!plan.sites.some((site) => site.enabled)) $("#statistics table").replaceChildren();
    showThreshold();
    if (state.map) showLegend(city, state.map);
  });
}

function showProgress(city, { quality, traced, sending, revision, layer }) {
  Object.assign(document.body.dataset, { quality, revision, layer });
  const busy = sending - traced > 1 ? `Tracing: ${traced} of ${sending} done` : "Refining…";
  const texts = {
    final: `${counted(sending, "site")} on · ${city.step} m cells`,
    failed: "A site could not be traced",
  };
  $("#progress").textContent = texts[quality] ?? busy;
  clearTimeout(slowStart);
  if (quality === "stale" && !traced) {
    slowStart = setTimeout(() => $("#progress").append(" A first run compiles for up to a minute."), SLOW_START_MS);
  }
}

function showLegend(city, { layer, limits: [low, high], change }) {
  if (change) {
    const keys = Object.entries(CHANGE_COLOURS).map(([meaning, colour]) => colourKey(colour, meaning));
    return $("#legend").replaceChildren(element("div", { className: "keys" }, ...keys, "against the pinned state"));
  }
  if (layer === "best_server") {
    const sending = state.plan.sites.filter((site) => site.enabled);
    const keys = sending.slice(0, MOST_KEYS).map((site) => colourKey(serverColour(city, site.id), site.name));
    const more = sending.length > MOST_KEYS ? `and ${sending.length - MOST_KEYS} more` : "";
    return $("#legend").replaceChildren(element("div", { className: "keys" }, ...keys, more));
  }
  const ramp = element("div", { className: "ramp" });
  ramp.style.background = `linear-gradient(to right, ${city.ramp.join()})`;
  const steps = (high - low) % 4 ? (high - low) / 10 : 4;
  const ticks = Array.from(
    { length: Math.min(steps, 7) + 1 },
    (_, step) => low + ((high - low) * step) / Math.min(steps, 7),
  );
  const labels = ticks.map((tick) => element("span", {}, tick.toFixed(0)));
  $("#legend").replaceChildren(ramp, element("div", { className: "ticks" }, ...labels));
}

function showShares(city, { layer, threshold, shares, gained, lost }) {
  const zones = Object.entries(shares).map(([zone, share]) => {
    const figure = element("div", { id: `share-${zone}` }, element("b", {}, percent(share)), zone);
    if (gained) {
      const up = element("span", { className: "gained" }, `+${percent(gained[zone])} gained`);
      figure.append(element("small", {}, up, element("span", { className: "lost" }, `−${percent(lost[zone])} lost`)));
    }
    return figure;
  });
  $("#shares").replaceChildren(...zones);
  const { label, unit } = city.layers[layer === "best_server" ? "received_dbm" : layer];
  const of = layer === "probability" ? `, for a received power of ${state.plan.threshold_dbm} dBm` : "";
  $("#share-meaning").textContent = `${label} at ${threshold} ${unit} or more${of}`;
}

function showReadout(city, code) {
  if (code === undefined || code === null) return say($("#readout"), "");
  const { layer, scale, change } = state.map;
  const { label, unit } = city.layers[change && layer === "best_server" ? "received_dbm" : layer];
  const number = (code / scale).toFixed(scale > 1 ? 1 : 0);
  let value = change ? `${code > 0 ? "+" : ""}${number} ${unit.replace("dBm", "dB")}` : `${number} ${unit}`;
  if (layer === "best_server" && !change) value = siteOf(code)?.name ?? "";
  const words = change ? { [GAINED]: "gained", [LOST]: "lost", [NOTHING]: "none" } : { [NOTHING]: "none" };
  say($("#readout"), `${label}  ${words[code] ?? value}`);
}

/** The rows of `eclipse network`. The last ones stay, dimmed, while new ones are worked out. */
function showStatistics(table) {
  $("#statistics").classList.toggle("stale", !table);
  if (!table) return;
  const zones = table.header.slice(1);
  const rows = table.rows.flatMap(([label, ...cells]) => [
    element("tr", {}, element("th", { colSpan: zones.length }, label)),
    element("tr", {}, ...cells.map((cell) => element("td", {}, cell))),
  ]);
  const head = element("thead", {}, element("tr", {}, ...zones.map((zone) => element("th", {}, zone))));
  $("#statistics table").replaceChildren(head, element("tbody", {}, ...rows));
}
