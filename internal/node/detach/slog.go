package detach

import (
	"context"
	"log/slog"
	"slices"
	"strings"

	"github.com/hashicorp/go-hclog"
)

// FromSlog returns a logger that writes to a host's slog.Logger, whose handler
// decides the level. A name becomes the attribute "module".
func FromSlog(host *slog.Logger) hclog.Logger {
	return slogLogger{Logger: hclog.NewNullLogger(), host: host}
}

// slogLogger leaves to the null logger the methods that a node never calls.
type slogLogger struct {
	hclog.Logger
	host *slog.Logger
	name string
}

// slogLevel relies on slog's levels being four apart, and hclog's one.
func slogLevel(level hclog.Level) slog.Level { return slog.Level(4 * (level - hclog.Info)) }

func (l slogLogger) enabled(level hclog.Level) bool {
	return l.host.Enabled(context.Background(), slogLevel(level))
}

func (l slogLogger) Log(level hclog.Level, text string, args ...any) {
	if l.name != "" {
		args = append(slices.Clip(args), "module", l.name)
	}
	l.host.Log(context.Background(), slogLevel(level), text, args...)
}

func (l slogLogger) Trace(text string, args ...any) { l.Log(hclog.Trace, text, args...) }
func (l slogLogger) Debug(text string, args ...any) { l.Log(hclog.Debug, text, args...) }
func (l slogLogger) Info(text string, args ...any)  { l.Log(hclog.Info, text, args...) }
func (l slogLogger) Warn(text string, args ...any)  { l.Log(hclog.Warn, text, args...) }
func (l slogLogger) Error(text string, args ...any) { l.Log(hclog.Error, text, args...) }

func (l slogLogger) IsTrace() bool { return l.enabled(hclog.Trace) }
func (l slogLogger) IsDebug() bool { return l.enabled(hclog.Debug) }
func (l slogLogger) IsInfo() bool  { return l.enabled(hclog.Info) }
func (l slogLogger) IsWarn() bool  { return l.enabled(hclog.Warn) }
func (l slogLogger) IsError() bool { return l.enabled(hclog.Error) }

func (l slogLogger) GetLevel() hclog.Level {
	level := hclog.Trace
	for level < hclog.Off && !l.enabled(level) {
		level++
	}
	return level
}

func (l slogLogger) With(args ...any) hclog.Logger {
	l.host = l.host.With(args...)
	return l
}

func (l slogLogger) Name() string { return l.name }

func (l slogLogger) Named(name string) hclog.Logger {
	return l.ResetNamed(strings.TrimPrefix(l.name+"."+name, "."))
}

func (l slogLogger) ResetNamed(name string) hclog.Logger {
	l.name = name
	return l
}
