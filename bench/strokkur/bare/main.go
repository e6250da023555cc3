// Command bare is the floor under the benchmark with validators: quic-go alone,
// at Strokkur's version. An origin sends to every peer, and nobody relays,
// validates or mends. bench/run starts it.
package main

import (
	"time"

	"github.com/strokkur/strokkur/bench/internal/harness"
)

// mesh needs patience only for a link's last datagrams, whose loss no later one reveals.
var mesh = harness.FullMesh{System: harness.System{Name: "quic", Start: start}, Patience: time.Second}

func main() { harness.Main(mesh.System, map[string]harness.Part{"validating": mesh.Validating}) }
