package main

import (
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"time"
)

func TestRealNodes(t *testing.T) {
	if runtime.GOOS != "linux" || testing.Short() {
		t.Skip("it builds the binary, and reads /proc")
	}
	binary := filepath.Join(t.TempDir(), "strokkur")
	if out, err := exec.Command("go", "build", "-o", binary, "../../cmd/node").CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	quick := trial{
		plan:   plan{tps: 200, size: 4000, links: 1, retention: 5 * time.Second, retentionMiB: 4, subscriberMiB: 2},
		binary: binary, window: 5 * time.Second, seed: 1,
	}

	t.Run("take about what the sums say", func(t *testing.T) {
		m, err := quick.run(t.Context())
		if err != nil {
			t.Fatal(err)
		}
		if len(m.nodes) != 2 {
			t.Fatalf("%d nodes were measured", len(m.nodes))
		}
		// CPU depends on the machine, and on what else it runs.
		factors := map[string]float64{"peak memory, MiB": 1.5, "CPU, % of a core": 20, "download, Mbit/s": 1.5, "upload, Mbit/s": 1.5}
		for _, figure := range figures {
			sum, factor := figure.of(quick.predict()), factors[figure.name]
			for _, n := range m.nodes {
				if got := figure.of(n); got < sum/factor || got > sum*factor {
					t.Errorf("%s is %.2f, and its sum %.2f", figure.name, got, sum)
				}
			}
		}
	})

	t.Run("say why they refuse a setting", func(t *testing.T) {
		refused := quick
		refused.subscriberMiB = 1
		_, err := refused.run(t.Context())
		if err == nil || !strings.Contains(err.Error(), "subscriber bytes") {
			t.Errorf("got %v", err)
		}
	})
}

func TestFillingWaitsForTheSlowestTable(t *testing.T) {
	for slowest, c := range map[string]struct {
		plan plan
		want time.Duration
	}{
		"keys":        {plan{tps: 4096, size: 960, links: 1, retention: time.Minute, retentionMiB: 192, subscriberMiB: 32}, 120 * time.Second},
		"deliveries":  {plan{tps: 128, size: 960, links: 1, retention: time.Minute, retentionMiB: 192, subscriberMiB: 32}, 512 * time.Second},
		"pooled keys": {plan{tps: 4096, size: 960, links: 1, retention: time.Minute, retentionMiB: 192, subscriberMiB: 32, pooled: time.Minute}, 1084 * time.Second},
	} {
		if got := c.plan.filling(); got != c.want {
			t.Errorf("%s: %v, want %v", slowest, got, c.want)
		}
	}
}

func TestTheReportGivesTheErrorOfTheSum(t *testing.T) {
	run := trial{plan: plan{tps: 1000, size: 250, links: 1, retention: time.Minute, retentionMiB: 192, subscriberMiB: 32}}
	light, heavy := run.predict(), run.predict()
	heavy.memoryMiB *= 3
	var out strings.Builder
	report(&out, &run, measurement{nodes: []needs{light, heavy}})
	lines := strings.Split(out.String(), "\n")
	if !strings.HasSuffix(lines[2], " -50%") || !strings.HasSuffix(lines[3], " +0%") {
		t.Errorf("got\n%s", &out)
	}
}
