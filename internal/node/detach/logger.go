package detach

import (
	"slices"
	"sync/atomic"
	"time"

	"github.com/hashicorp/go-hclog"
)

// maxLines bounds the lines that wait for the host's logger.
const maxLines = 4096

// Log queues lines for a host's logger. The zero value is not usable.
type Log struct {
	pump                Pump
	dropped, unreported atomic.Uint64
	host                hclog.Logger
}

// NewLog returns an empty queue for a logger.
func NewLog(host hclog.Logger) *Log { return &Log{pump: Pump{Limit: maxLines}, host: host} }

// Logger returns a logger that never waits for the host's to write.
func (q *Log) Logger() hclog.Logger { return logger{q.host, q} }

// Dropped counts the lines that found the queue full, or made the logger panic.
func (q *Log) Dropped() uint64 { return q.dropped.Load() }

// Drain waits for the queued lines to be written, for at most patience.
func (q *Log) Drain(patience time.Duration) { q.pump.Drain(patience) }

func (q *Log) write(line func()) {
	defer func() {
		if recover() != nil {
			q.dropped.Add(1)
		}
	}()
	line()
	if lines := q.unreported.Swap(0); lines > 0 {
		q.host.Warn("log lines were dropped, because the log was not taking them", "lines", lines)
	}
}

// logger calls the host's directly only for its level, and to derive others.
type logger struct {
	hclog.Logger
	queue *Log
}

func (l logger) With(args ...any) hclog.Logger  { return logger{l.Logger.With(args...), l.queue} }
func (l logger) Named(name string) hclog.Logger { return logger{l.Logger.Named(name), l.queue} }
func (l logger) ResetNamed(name string) hclog.Logger {
	return logger{l.Logger.ResetNamed(name), l.queue}
}

func (l logger) Trace(text string, args ...any) { l.push(l.IsTrace(), hclog.Logger.Trace, text, args) }
func (l logger) Debug(text string, args ...any) { l.push(l.IsDebug(), hclog.Logger.Debug, text, args) }
func (l logger) Info(text string, args ...any)  { l.push(l.IsInfo(), hclog.Logger.Info, text, args) }
func (l logger) Warn(text string, args ...any)  { l.push(l.IsWarn(), hclog.Logger.Warn, text, args) }
func (l logger) Error(text string, args ...any) { l.push(l.IsError(), hclog.Logger.Error, text, args) }

func (l logger) Log(level hclog.Level, text string, args ...any) {
	write := func(host hclog.Logger, text string, args ...any) { host.Log(level, text, args...) }
	l.push(level >= l.GetLevel(), write, text, args)
}

func (l logger) push(wanted bool, write func(hclog.Logger, string, ...any), text string, args []any) {
	// An intercepting logger's sinks have levels of their own.
	if _, hasSinks := l.Logger.(hclog.InterceptLogger); !wanted && !hasSinks {
		return
	}
	kept := slices.Clone(args)
	if !l.queue.pump.Push(1, func() { l.queue.write(func() { write(l.Logger, text, kept...) }) }) {
		l.queue.dropped.Add(1)
		l.queue.unreported.Add(1)
	}
}
