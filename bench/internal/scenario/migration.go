package scenario

import (
	"fmt"
	"math"
	"math/rand/v2"
	"time"
)

// Migration is a network of libp2p hosts, some of which have moved their topic
// from gossipsub to codedsub.
type Migration struct {
	// Transport is "quic" or "tcp".
	Transport string
	// Upgraded is the percentage of nodes that run codedsub.
	Upgraded int
	// Tuning is that of every node's gossipsub.
	Tuning Tuning
}

// MigrationCase is the load of every Migration on the simulated network.
var MigrationCase = Case{Load{"ethereum", "high", 800, 2 * time.Second, 2 * time.Second}, Fault{Name: "clean"}}

// Migrations returns those that are raced. The tunings of the rival are the two
// that win the race. A mixed network is compared with gossipsub as it comes.
func Migrations() (all []Migration) {
	for _, transport := range []string{"quic", "tcp"} {
		all = append(all, Migration{Transport: transport, Upgraded: 100})
		for _, t := range Tunings {
			if t.Name == "flood" || t.Name == "batch" {
				all = append(all, Migration{Transport: transport, Tuning: t})
			}
		}
	}
	for _, upgraded := range []int{0, 10, 50, 90} {
		all = append(all, Migration{Transport: "quic", Upgraded: upgraded})
	}
	return all
}

// MeshMigrations are measured on loopback.
var MeshMigrations = []Migration{{Transport: "quic"}, {Transport: "quic", Upgraded: 100}, {Transport: "tcp"}, {Transport: "tcp", Upgraded: 100}}

// Run names the migration with one seed, as in "quic-50-seed2" or "tcp-0-flood-seed1".
func (m Migration) Run(seed uint64) string {
	name := fmt.Sprint(m.Transport, "-", m.Upgraded)
	if m.Tuning.Name != "" {
		name += "-" + m.Tuning.Name
	}
	return fmt.Sprint(name, "-seed", seed)
}

// Choose marks the nodes that have upgraded.
func (m Migration) Choose(nodes int, seed uint64) []bool {
	upgraded := make([]bool, nodes)
	for _, node := range rand.New(rand.NewPCG(seed, 5)).Perm(nodes)[:int(math.Round(float64(m.Upgraded*nodes)/100))] {
		upgraded[node] = true
	}
	return upgraded
}
