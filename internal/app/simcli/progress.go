package simcli

import (
	"fmt"
	"io"
	"os"
	"runtime/debug"
	"runtime/metrics"
	"time"

	"golang.org/x/term"
)

const (
	refreshInterval = 200 * time.Millisecond
	// The heap may grow by leastHeadroom between collections, or by
	// leastPercent of what is live if that is more.
	leastHeadroom             = 512 << 20
	leastPercent, mostPercent = 50, 1600
)

// progress keeps one line of a terminal up to date. On the way it paces the
// garbage collector, whose default is too busy for a small simulation and too
// lavish for a large one.
type progress struct {
	terminal io.Writer // nil if there is none
	began    time.Time
	shown    time.Time
}

func newProgress(w io.Writer) *progress {
	p := &progress{began: time.Now()}
	if file, ok := w.(*os.File); ok && term.IsTerminal(int(file.Fd())) {
		p.terminal = w
	}
	return p
}

func (p *progress) show(phase string, done float64) {
	if time.Since(p.shown) < refreshInterval {
		return
	}
	p.shown = time.Now()
	paceCollector()
	if p.terminal != nil {
		fmt.Fprintf(p.terminal, "\r\x1b[K%s %3.0f%%  %v", phase, 100*done, time.Since(p.began).Round(time.Second))
	}
}

func (p *progress) clear() {
	if p.terminal != nil {
		fmt.Fprint(p.terminal, "\r\x1b[K")
	}
}

func paceCollector() {
	if os.Getenv("GOGC") != "" {
		return
	}
	live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	metrics.Read(live)
	debug.SetGCPercent(int(min(max(100*leastHeadroom/(live[0].Value.Uint64()+1), leastPercent), mostPercent)))
}
