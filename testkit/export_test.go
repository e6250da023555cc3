package testkit

import "github.com/strokkur/strokkur/internal/lab/faulty"

// AgeChunks makes the node claim that each chunk it sends is nearly a retention period old.
func (n *Node) AgeChunks() { n.saboteur.Fault = faulty.AgeingChunks }
