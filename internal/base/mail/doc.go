// Package mail holds those protobuf messages between a node's actors that are
// not in the public package messages. Nothing in it is promised to a host.
package mail
