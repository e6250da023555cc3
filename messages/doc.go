// Package messages holds Strokkur's protobuf messages: those on the wire,
// those between a node's actors, and those of its API.
//
// A host needs Delivery and, to call a node, the API's. The other actor
// messages are exported only because generated code must be.
package messages

//go:generate ../scripts/generate
