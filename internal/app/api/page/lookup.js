// The box that says what the node knows of one transaction.
"use strict";

const STATE_STYLES = { accepted: "good", included: "good", ignored: "bad", rejected: "bad", evicted: "bad" };
let lookups = 0; // how many have been asked, so that a slow answer never replaces a later one

const complaint = (text) => [element("span", "bad", text)];

// lookUp returns what to show for a transaction in hex.
async function lookUp(hex) {
  const response = await call("TransactionService/Lookup", { hex: [hex] });
  if (response.status === 404) return complaint("This node is too old to look up a transaction.");
  const answer = await response.json();
  // The node says which of a batch is wrong, and here there is only one.
  if (!response.ok) return complaint(`Cannot look that up: ${answer.message.replace(/^(hex\[0\]|transaction 0): /, "")}.`);
  const [record] = answer.records;
  return [element("span", `badge ${STATE_STYLES[record.state] ?? ""}`, record.state), ` ${record.summary}`];
}

byId("lookup").addEventListener("submit", async (event) => {
  event.preventDefault();
  const asked = ++lookups;
  byId("record").replaceChildren();
  const hex = byId("transaction").value.replace(/\s/g, ""); // A terminal may have wrapped it.
  const shown = await lookUp(hex).catch(() => complaint("No answer from the node."));
  if (asked === lookups) byId("record").replaceChildren(...shown);
});
