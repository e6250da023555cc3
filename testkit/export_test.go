package testkit

import "github.com/strokkur/strokkur/internal/lab/faulty"

// AgeChunks makes the node claim that each chunk it sends is nearly a retention period old.
func (n *Node) AgeChunks() { n.saboteur.Fault = faulty.AgeingChunks }

// Refetch makes the node ask its future peers, over and over, for the last transactions that it has seen.
func (n *Node) Refetch() { n.saboteur.Fault = faulty.Refetching }
