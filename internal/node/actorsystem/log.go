package actorsystem

import (
	"context"
	"fmt"
	"log/slog"

	"github.com/asynkron/protoactor-go/actor"
	"github.com/hashicorp/go-hclog"
)

// handler feeds protoactor's log to hclog. Its Info is Debug here: it tells of
// its own workings, and the node reports each panic itself, with the stack.
type handler struct{ log hclog.Logger }

func (h handler) Enabled(_ context.Context, level slog.Level) bool {
	return h.log.GetLevel() <= levelOf(level)
}

func (h handler) Handle(_ context.Context, record slog.Record) error {
	var pairs []any
	for attr := range record.Attrs {
		pairs = append(pairs, attr.Key, harmless(attr.Value))
	}
	h.log.Log(levelOf(record.Level), record.Message, pairs...)
	return nil
}

func (h handler) WithAttrs(attrs []slog.Attr) slog.Handler {
	for _, attr := range attrs {
		h.log = h.log.With(attr.Key, harmless(attr.Value))
	}
	return h
}

func (h handler) WithGroup(name string) slog.Handler { return handler{h.log.Named(name)} }

func levelOf(level slog.Level) hclog.Level {
	switch {
	case level >= slog.LevelError:
		return hclog.Error
	case level >= slog.LevelWarn:
		return hclog.Warn
	case level >= slog.LevelInfo:
		return hclog.Debug
	}
	return hclog.Trace
}

// harmless shows only the type of a value that could hold a transaction.
func harmless(value slog.Value) string {
	if value.Kind() != slog.KindAny && value.Kind() != slog.KindGroup && value.Kind() != slog.KindLogValuer {
		return value.String()
	}
	switch known := value.Any().(type) {
	case *actor.PID:
		return known.GetId()
	case error:
		return known.Error()
	default:
		return fmt.Sprintf("%T", known)
	}
}
