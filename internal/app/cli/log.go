package cli

import (
	"bytes"
	"io"
	"log"
	"sync/atomic"
	"time"

	"github.com/hashicorp/go-hclog"

	"github.com/strokkur/strokkur/internal/app/config"
	"github.com/strokkur/strokkur/internal/node/detach"
)

const (
	// logQueueBytes bounds the lines that wait for standard error.
	logQueueBytes = 1 << 20
	// logPatience is how long a process that is ending waits for its last lines.
	logPatience = time.Second
)

// processLog is the log of a running node. Nothing that writes to it waits: lines
// that standard error does not take are dropped and counted.
type processLog struct {
	hclog.Logger
	out              io.Writer
	direct           hclog.Logger // writes to out, for the queue's own goroutine
	queue            detach.Pump
	lost, unreported atomic.Uint64
	restore          func()
}

// openLog also takes over Go's standard logger, which libraries write to.
func openLog(out io.Writer, s *config.Settings) *processLog {
	l := &processLog{out: out, queue: detach.Pump{Limit: logQueueBytes}}
	l.Logger = hclog.New(&hclog.LoggerOptions{Output: l, Level: hclog.LevelFromString(s.LogLevel), JSONFormat: s.LogFormat == "json"})
	l.direct = hclog.New(&hclog.LoggerOptions{Output: out, JSONFormat: s.LogFormat == "json"})
	writer, flags := log.Writer(), log.Flags()
	l.restore = func() { log.SetOutput(writer); log.SetFlags(flags) }
	log.SetOutput(l.StandardWriter(&hclog.StandardLoggerOptions{ForceLevel: hclog.Warn}))
	log.SetFlags(0)
	return l
}

// Write queues one line.
func (l *processLog) Write(text []byte) (int, error) {
	line := bytes.Clone(text)
	if !l.queue.Push(len(line), func() { l.emit(line) }) {
		l.lost.Add(1)
		l.unreported.Add(1)
	}
	return len(text), nil
}

func (l *processLog) emit(line []byte) {
	if _, err := l.out.Write(line); err != nil {
		l.lost.Add(1)
	} else if lines := l.unreported.Swap(0); lines > 0 {
		l.direct.Warn("log lines were dropped, because standard error was not taking them", "lines", lines)
	}
}

func (l *processLog) dropped() uint64 { return l.lost.Load() }

func (l *processLog) close() {
	l.queue.Drain(logPatience)
	l.restore()
}
