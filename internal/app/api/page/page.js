// Polls the node's Status and draws it. Every string from the node goes into
// the page as a text node, never as markup: some of them come from peers.
"use strict";

const SMOOTHING = 5; // samples over which a ratio is taken
const GAP = 3; // seconds without a sample, after which the node's history fills them in
const byId = (id) => document.getElementById(id);
let samples = []; // recent answers, oldest first
let token = "";

function element(name, className, ...children) {
  const node = document.createElement(name);
  if (className) node.className = className;
  node.append(...children);
  return node;
}

function number(value, digits = 0, unit = "") {
  if (!Number.isFinite(value)) return "–";
  return value.toLocaleString("en", { minimumFractionDigits: digits, maximumFractionDigits: digits }) + unit;
}

function between(from, to) {
  const seconds = Math.max(0, (Date.parse(to) - Date.parse(from)) / 1000);
  const [size, unit] = [[86400, "d"], [3600, "h"], [60, "min"]].find(([size]) => seconds >= 2 * size) ?? [1, "s"];
  return `${Math.floor(seconds / size)} ${unit}`;
}

// A reading takes one number from a sample. These three make series of readings.
const clock = (sample) => Date.parse(sample.time) / 1000;
const counter = (name, scale = 1) => (sample) => sample.counters[name] * scale;
const level = (read) => samples.map((sample, i) => ({ age: clock(samples.at(-1)) - clock(sample), value: read(sample, i) }));
const ratio = (part, whole, back = SMOOTHING) => level((sample, i) => {
  const before = samples[Math.max(0, i - back)];
  return (part(sample) - part(before)) / (whole(sample) - whole(before));
});
const perSecond = (read) => ratio(read, clock, 1);
const latest = (series) => series.at(-1).value;

// fill gives a table its rows. A cell takes its heading's class, and its text for narrow screens.
function fill(table, rows) {
  const headings = table.tHead.rows[0].cells;
  table.tBodies[0].replaceChildren(...rows.map((cells) => element("tr", "", ...cells.map((content, i) => {
    const cell = element("td", headings[i].className, content);
    cell.dataset.label = headings[i].textContent;
    return cell;
  }))));
}

function drawFigure(id, digits, named) {
  const caption = byId(id).firstElementChild;
  const legend = Object.entries(named).map(([name, series], i) => element("span", `series${i}`, `${name} ${number(latest(series), digits)}`));
  byId(id).replaceChildren(caption, element("div", "legend", ...legend), chart(Object.values(named), caption.textContent));
}

function drawWays() {
  const share = (part) => ratio(({ counters }) => 100 * part(counters), ({ counters }) => counters.fragments_decoded + counters.fragments_fetched)
    .map((point) => ({ ...point, value: Math.min(100, Math.max(0, point.value)) })); // The node reads its counters one by one.
  drawFigure("ways", 0, {
    route: share((c) => c.fragments_routed),
    codeword: share((c) => c.fragments_decoded - c.fragments_routed - c.fragments_repaired),
    repair: share((c) => c.fragments_repaired),
    pull: share((c) => c.fragments_fetched),
  });
}

function drawNode(now) {
  const delivered = perSecond(counter("transactions_delivered"));
  const overhead = ratio(counter("received_bytes"), counter("delivered_bytes"));
  byId("identity").textContent = now.id;
  byId("about").textContent = [now.address, `network ${now.network}`, `${now.profile} profile`, `up ${between(now.started, now.time)}`, now.version].join(" · ");
  byId("tiles").replaceChildren(...Object.entries({
    "Delivered per second": number(latest(delivered)),
    "Overhead": number(latest(overhead), 2, "×"),
    "Links": number(now.peers.length),
    "Delivered in all": number(now.counters.transactions_delivered),
    "Awaiting confirmation": number(now.sizes.outbox_transactions),
    "Awaiting the validator": number((now.sizes.validation_bytes + now.sizes.waiting_bytes) / 2 ** 10, 0, " KiB"),
    "Ignored or rejected": number(now.counters.transactions_ignored + now.counters.transactions_rejected),
    "Retained": number(now.sizes.retained_bytes / 2 ** 20, 1, " MiB"),
    "Full": ["links", "uplink", "validator", "outbox"].filter((name) => now.sizes[`full_${name}`] > 0).join(", ") || "nothing",
    "Priority floor": number(Math.max(now.sizes.priority_floor_links, now.sizes.priority_floor_validator)),
    "Shed in all": number(now.counters.sends_shed + now.counters.transactions_deferred),
    "Upload limit": now.sizes.upload_limit_bytes_per_second > 0 ? number(now.sizes.upload_limit_bytes_per_second * 8 / 1e6, 2, " Mbit/s") : "none",
  }).map(([name, value]) => element("div", "", element("dt", "", name), element("dd", "", value))));
  drawFigure("transactions", 0, { delivered, submitted: perSecond(counter("transactions_submitted")) });
  drawWays();
  drawFigure("overhead", 2, { "protocol": overhead, "on the wire": ratio(counter("wire_received_bytes"), counter("delivered_bytes")) });
  drawFigure("traffic", 0, { received: perSecond(counter("wire_received_bytes", 1e-3)), sent: perSecond(counter("wire_sent_bytes", 1e-3)) });
}

function identity(id) {
  const code = element("code", "", id.slice(0, 12));
  code.title = id;
  return code;
}

// A link's counts start again when it reopens, so its history is kept by its start too.
const linkKey = (link) => link.id + link.since;

function drawLinks(now) {
  const field = (link, name, scale = 1) => (sample) => parseFloat(sample.links.get(linkKey(link))?.[name]) * scale;
  const columns = [
    [(link) => perSecond(field(link, "codewords_sent")), 0, ""],
    [(link) => level(field(link, "rate")), now.profile === "paper" ? 0 : 2, ""],
    [(link) => ratio(field(link, "codewords_lost", 100), field(link, "codewords_sent")), 1, "%"],
    [(link) => level(field(link, "round_trip", 1000)), 1, " ms"],
  ].map(([seriesOf, digits, unit]) => {
    const all = now.peers.map(seriesOf);
    const top = all.reduce((most, series) => Math.max(most, ceiling(series)), 0); // One scale a column, so that links compare.
    return all.map((series) => element("span", "", sparkline(series, top), element("span", "value", number(latest(series), digits, unit))));
  });
  fill(byId("links"), now.peers.map((link, i) => [
    identity(link.id), element("code", "", link.transport === "tcp" ? `${link.address} (TCP)` : link.address), link.outbound ? "outbound" : "inbound", between(link.since, now.time),
    ...columns.map((cells) => cells[i]),
    element("span", "", element("span", `badge ${link.standing.step === "good" ? "good" : "bad"}`, link.standing.step), ` ${link.standing.reason}`),
  ]));
  byId("rate-unit").textContent = now.profile === "paper" ? "second" : "fragment picked for the link";
  byId("linked").hidden = now.peers.length === 0;
  byId("no-links").hidden = now.peers.length > 0;
  byId("no-links").replaceChildren(...(now.peers.length > 0 ? [] : adviseOnLinks(now)));
}

function adviseOnLinks(now) {
  const code = (text) => element("code", "", text);
  if (now.down.length > 0) return ["No configured peer is linked. The node keeps dialling, and the reasons are below."];
  if (now.seeds.length > 0) return ["No link yet. The node keeps asking its seeds: ", code(now.seeds.join(", ")), "."];
  return ["No peer is configured. Wait for another node to dial in, or give this one ", code("--peer"), " or ", code("--seed"), ", or use ", code("strokkur peer add"), "."];
}

function drawTrouble(now) {
  const shown = new Set([...now.peers, ...now.bans].map((peer) => peer.id));
  const left = (until) => (until ? between(now.time, until) : "");
  const rows = [
    ...now.down.map((peer) => [element("code", "", peer.target), "redialling", "", peer.last_error || "the first dial has not ended"]),
    ...now.bans.map((ban) => [identity(ban.id), "banned", left(ban.until), ban.reason]),
    ...now.standings.filter((peer) => !shown.has(peer.id)).map((peer) => [identity(peer.id), peer.step, left(peer.until), peer.reason]),
  ];
  fill(byId("trouble").querySelector("table"), rows);
  byId("trouble").hidden = rows.length === 0;
}

function show(state, answered = false) {
  byId("state").textContent = state;
  byId("state").className = `badge ${state === "live" ? "good" : "bad"}`;
  byId("node").classList.toggle("stale", !answered);
}

function call(procedure, request = {}) {
  return fetch(`strokkur.v1.${procedure}`, {
    method: "POST",
    headers: { "Content-Type": "application/json", ...(token && { Authorization: `Bearer ${token}` }) },
    body: JSON.stringify(request),
    signal: AbortSignal.timeout(30000),
  });
}

const withLinks = (sample) => ({ ...sample, links: new Map(sample.peers.map((link) => [linkKey(link), link])) });

// samplesBefore returns the samples that lead up to now. The page lacks them
// when it opens, when the node has restarted, and when its tab has slept.
async function samplesBefore(now) {
  const last = samples.at(-1);
  if (last?.started === now.started && clock(now) - clock(last) < GAP) return samples;
  const response = await call("HistoryService/History");
  if (!response.ok) return []; // The node is now an older release.
  const history = await response.json();
  // A rate over a mere moment would be a spike.
  return history.samples.filter((sample) => clock(now) - clock(sample) > 0.5).map(withLinks);
}

async function refresh() {
  const response = await call("NodeService/Status");
  byId("login").hidden = response.status !== 401;
  if (response.status === 401) return show(token ? "wrong token" : "locked");
  if (!response.ok) return show(`error ${response.status}`);
  const now = withLinks(await response.json());
  const earlier = await samplesBefore(now);
  samples = [...earlier.slice(-SPAN - SMOOTHING), now];
  drawNode(now);
  drawLinks(now);
  drawTrouble(now);
  byId("node").hidden = false;
  byId("problem").textContent = `Not ready: ${now.not_ready}.`;
  byId("problem").hidden = !now.not_ready;
  show(now.peers.length === 0 ? "no link" : now.not_ready ? "not ready" : "live", true);
}

function poll() {
  refresh().catch((error) => {
    console.error(error);
    show("no answer from the node");
  }).finally(() => setTimeout(poll, 1000));
}

byId("login").addEventListener("submit", (event) => {
  event.preventDefault();
  token = byId("token").value;
});
poll();
